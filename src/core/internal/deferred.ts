/** Work that waits until the outermost response is sent. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Call, CurrentCall, type Session } from "./call.ts"
import { report } from "./report.ts"

const transactionKey = "effect/sql/SqlClient/TransactionConnection/"

/** Work that outlives its caller keeps the caller's services, but not a SQL transaction that will be over. */
export const withoutTransaction = <R>(context: Context.Context<R>): Context.Context<R> =>
  Context.makeUnsafe(new Map([...context.mapUnsafe].filter(([key]) => !key.startsWith(transactionKey))))

const attempt = (effect: Effect.Effect<unknown, unknown>): Effect.Effect<unknown> =>
  Effect.catchCause(effect, (cause) => report("Deferred work failed", cause))

export const defer = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  options?: { readonly priority?: number | undefined; readonly once?: boolean | string | undefined },
): Effect.Effect<void, never, Exclude<R, Scope.Scope>> =>
  Effect.contextWith((context: Context.Context<Exclude<R, Scope.Scope>>) => {
    const session = Call.stateOf(Context.get(context, CurrentCall))?.session
    if (session && options?.once) {
      const key = options.once === true ? effect : options.once
      if (session.onceKeys?.has(key)) return Effect.void
      ;(session.onceKeys ??= new Set()).add(key)
    }
    if (!session || session.ended) return Effect.asVoid(attempt(Effect.provideContext(Effect.scoped(effect), context)))
    ;(session.tasks ??= []).push({
      effect: Effect.setContext(attempt(Effect.scoped(effect) as Effect.Effect<A, E>), withoutTransaction(context)),
      priority: options?.priority ?? 100,
    })
    return Effect.void
  })

const drain = Effect.fnUntraced(function* (session: Session) {
  // A task may defer more, so the list is read anew each round.
  while (session.tasks) {
    const tasks = session.tasks.sort((a, b) => a.priority - b.priority)
    session.tasks = undefined
    for (const task of tasks) yield* Effect.exit(task.effect)
  }
  session.ended = true
})

/** Ends the session. Undefined when there is nothing to run, which is the common case. */
export const runDeferred = (session: Session): Effect.Effect<void> | undefined => {
  if (session.tasks) return drain(session)
  session.ended = true
  return undefined
}
