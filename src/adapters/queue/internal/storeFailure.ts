import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { report } from "../../../core/toolkit/call.ts"
import type { Erased } from "../../../shared/erased.ts"
import { isSkipped } from "../../../shared/servers/outage.ts"

/** An outage is logged once, and not for each request that it keeps from the store. */
export const reportStoreFailure = (cause: Cause.Cause<unknown>): Effect.Effect<void> =>
  Cause.hasInterruptsOnly(cause) || isSkipped(Cause.squash(cause)) ? Effect.void : report("The job store failed", cause)

/** Tries for as long as the store is away. The job's lease is renewed meanwhile, so work that is done is not done again. */
export const outlastOutage = <A>(step: Erased<A>): Erased<A> =>
  Effect.catch(Effect.withTracerEnabled(step, false), (error) => {
    const again = Effect.eventually(Effect.delay(Effect.withTracerEnabled(step, false), "1 second"))
    return Effect.andThen(reportStoreFailure(Cause.fail(error)), again)
  })
