import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { report } from "../../../core/toolkit/call.ts"
import { isSkipped } from "../../../shared/outage.ts"

/** An outage is logged once, and not for each request that it keeps from the store. */
export const reportStoreFailure = (cause: Cause.Cause<unknown>): Effect.Effect<void> =>
  Cause.hasInterruptsOnly(cause) || isSkipped(Cause.squash(cause)) ? Effect.void : report("The job store failed", cause)
