/** Work that waits until the outermost response is sent. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import { Call, CurrentCall, type Session } from "./context.ts"
import { report } from "./report.ts"
import { afterCommit, withoutTransaction } from "./transaction.ts"

const attempt = (effect: Effect.Effect<unknown, unknown>): Effect.Effect<unknown> =>
  Effect.catchCause(effect, (cause) => report("Deferred work failed", cause))

/** For work that outlives its call, and so has neither its transaction nor its deadline. */
export const detached = <R>(
  context: Context.Context<R>,
  state = Call.stateOf(Context.get(context, CurrentCall)),
): Context.Context<R> =>
  Context.add(
    withoutTransaction(context),
    CurrentCall,
    new Call({ ...Context.get(context, CurrentCall), deadline: undefined }, state),
  )

export const defer = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  options?: { readonly priority?: number | undefined; readonly once?: boolean | string | undefined },
): Effect.Effect<void, never, Exclude<R, Scope.Scope>> =>
  Effect.contextWith((context: Context.Context<Exclude<R, Scope.Scope>>) => {
    const session = Call.stateOf(Context.get(context, CurrentCall))?.session
    const key = options?.once === true ? effect : options?.once || undefined

    const task = {
      effect: Effect.setContext(attempt(Effect.scoped(effect) as Effect.Effect<A, E>), detached(context)),
      priority: options?.priority ?? 100,
    }
    return afterCommit(
      Effect.suspend(() => {
        // Only now, so that work which a rollback has dropped does not use its key up.
        if (session && key !== undefined) {
          if (session.onceKeys?.has(key)) return Effect.void
          ;(session.onceKeys ??= new Set()).add(key)
        }
        if (!session || session.ended) return task.effect
        ;(session.tasks ??= []).push(task)
        return Effect.void
      }),
    )
  })

const drain = Effect.fnUntraced(function* (session: Session) {
  // A call that was interrupted still gets its work done. An interruption from here on, as at the end of grace, stops it.
  const wasInterrupted = Exit.isFailure(yield* Effect.exit(Effect.interruptible(Effect.void)))
  // A task may defer more, so the list is read anew each round.
  while (session.tasks) {
    const tasks = session.tasks.sort((a, b) => a.priority - b.priority)
    session.tasks = undefined
    for (const { effect } of tasks) {
      const exit = yield* Effect.exit(wasInterrupted ? effect : Effect.interruptible(effect))
      if (Exit.isFailure(exit)) yield* Effect.logWarning("Deferred work was interrupted")
    }
  }
  session.ended = true
})

/** Ends the session. Undefined when there is nothing to run, which is the common case. */
export const runDeferred = (session: Session): Effect.Effect<void> | undefined => {
  if (session.tasks) return drain(session)
  session.ended = true
  return undefined
}
