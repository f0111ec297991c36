import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type { Step } from "../../../shared/step.ts"
import { Timeout } from "../../errors.ts"
import type { Call } from "./call.ts"

const late = (): Step<never> => Effect.fail(new Timeout({ message: "The caller's deadline has passed" }))

/** Only an adapter's call has a timer. A nested one is interrupted with it. */
export const withinDeadline = <A>({ request }: Call, step: Step<A>): Step<A> => {
  const deadline = request?.deadline
  if (deadline === undefined) return step
  return Effect.flatMap(Clock.currentTimeMillis, (now) =>
    now >= deadline ? late() : Effect.timeoutOrElse(step, { duration: deadline - now, orElse: late }),
  )
}
