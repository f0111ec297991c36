import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type { Erased } from "../../../shared/erased.ts"
import { Timeout } from "../../errors.ts"
import type { Call } from "./call.ts"

const late = (): Erased<never> => Effect.fail(new Timeout({ message: "The caller's deadline has passed" }))

/** Only an adapter's call has a timer. A nested one is interrupted with it. */
export const withinDeadline = <A>({ request }: Call, step: Erased<A>): Erased<A> => {
  const deadline = request?.deadline
  if (deadline === undefined) return step
  return Effect.flatMap(Clock.currentTimeMillis, (now) =>
    now >= deadline ? late() : Effect.timeoutOrElse(step, { duration: deadline - now, orElse: late }),
  )
}

/** For a step that must also run after the deadline, as an error hook does when it hears of the Timeout. */
export const withinTimeLeft = <A>(call: Call, step: Erased<A>): Erased<A> => {
  const deadline = call.request?.deadline
  if (deadline === undefined) return step
  return Effect.flatMap(Clock.currentTimeMillis, (now) =>
    now >= deadline ? step : Effect.timeoutOrElse(step, { duration: deadline - now, orElse: late }),
  )
}
