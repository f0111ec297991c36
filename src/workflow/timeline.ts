import * as Effect from "effect/Effect"
import { backend, load, readTimeline, type Store, TimelineEntry } from "../adapters/queue/toolkit/runs.ts"
import type { NotFound, Unavailable } from "../core/errors.ts"

export { TimelineEntry }

/** What has happened in any user's run, the earliest first. It shows no `Redacted` value. */
export const timeline: (id: string) => Effect.Effect<ReadonlyArray<TimelineEntry>, NotFound | Unavailable, Store> =
  Effect.fnUntraced(function* (id) {
    return yield* readTimeline(yield* backend, yield* load(id))
  })
