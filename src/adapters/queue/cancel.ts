import type * as Effect from "effect/Effect"
import type { Conflict, NotFound, Unavailable } from "../../core/errors.ts"
import type { Store } from "./internal/backend.ts"
import { cancelJob } from "./internal/cancel.ts"

/**
 * Ends any user's job as `failed`. One that is running is interrupted, within about a second. A workflow's run first
 * lets its running steps end, and undoes those that are done.
 */
export const cancel = (id: string): Effect.Effect<void, NotFound | Conflict | Unavailable, Store> => cancelJob(id, true)
