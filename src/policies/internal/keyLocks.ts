/** A lock for each idempotency key, within the process. */
import * as Effect from "effect/Effect"
import { Unavailable } from "../../core/errors.ts"
import type { Erased } from "../../shared/erased.ts"
import { explain, Gate, type Stuck } from "./gate.ts"

export const notEnded = "An earlier call with this idempotency key has not ended"

type WithKeyLock = <A>(key: string, work: Erased<A>, mayWait?: boolean) => Erased<A>

/** Without `mayWait`, the work takes no turn, and the lock only keeps it from calling itself with its own key. */
export const makeKeyLocks = (waitMillis: number): WithKeyLock => {
  const gates = new Map<string, { readonly gate: Gate; users: number }>()
  const patience = { whenStuck: 1000, atMost: waitMillis }
  const refuse = (why: Stuck): Erased<never> =>
    Effect.fail(
      new Unavailable({ message: why === "time" || why === "full" ? notEnded : `${notEnded}: ${explain(why)}` }),
    )
  return (key, work, mayWait = true) =>
    Effect.acquireUseRelease(
      Effect.sync(() => {
        const entry = gates.get(key) ?? { gate: new Gate(1), users: 0 }
        gates.set(key, entry)
        entry.users++
        return entry
      }),
      ({ gate }) =>
        Effect.withFiber(({ context }) => {
          if (mayWait) return gate.run(work, patience, refuse)
          return gate.isHeldBy(context) ? refuse("circle") : gate.hold(work)
        }),
      (entry) => Effect.sync(() => --entry.users === 0 && gates.delete(key)),
    )
}
