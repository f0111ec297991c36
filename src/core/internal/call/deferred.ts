/** Work that waits until the outermost response is sent. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import { type Call, CallContext, callOf } from "./call.ts"
import { CurrentContext } from "./context.ts"
import { report } from "./report.ts"
import { afterCommit, withoutTransaction } from "./transaction.ts"

const attempt = (effect: Effect.Effect<unknown, unknown>): Effect.Effect<unknown> =>
  Effect.catchCause(effect, (cause) => report("Deferred work failed", cause))

/** For work that outlives its call, and so has neither its transaction nor its deadline. */
export const detached = <R>(
  context: Context.Context<R>,
  call = callOf(Context.get(context, CurrentContext)),
): Context.Context<R> =>
  Context.add(
    withoutTransaction(context),
    CurrentContext,
    new CallContext({ ...Context.get(context, CurrentContext), deadline: undefined }, call),
  )

export const defer = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  options?: { readonly priority?: number | undefined; readonly once?: boolean | string | undefined },
): Effect.Effect<void, never, Exclude<R, Scope.Scope>> =>
  Effect.contextWith((context: Context.Context<Exclude<R, Scope.Scope>>) => {
    const root = callOf(Context.get(context, CurrentContext))?.root
    const key = options?.once === true ? effect : options?.once || undefined

    const task = {
      effect: Effect.setContext(attempt(Effect.scoped(effect) as Effect.Effect<A, E>), detached(context)),
      priority: options?.priority ?? 100,
    }
    return afterCommit(
      Effect.suspend(() => {
        // Only now, so that work which a rollback has dropped does not use its key up.
        if (root && key !== undefined) {
          if (root.onceKeys?.has(key)) return Effect.void
          ;(root.onceKeys ??= new Set()).add(key)
        }
        if (!root || root.hasEnded) return task.effect
        ;(root.tasks ??= []).push(task)
        return Effect.void
      }),
    )
  })

const drain = Effect.fnUntraced(function* (root: Call) {
  // A call that was interrupted still gets its work done. An interruption from here on, as at the end of grace, stops it.
  const wasInterrupted = Exit.isFailure(yield* Effect.exit(Effect.interruptible(Effect.void)))
  // A task may defer more, so the list is read anew each round.
  while (root.tasks) {
    const tasks = root.tasks.sort((a, b) => a.priority - b.priority)
    root.tasks = undefined
    for (const { effect } of tasks) {
      const exit = yield* Effect.exit(wasInterrupted ? effect : Effect.interruptible(effect))
      if (Exit.isFailure(exit)) yield* Effect.logWarning("Deferred work was interrupted")
    }
  }
  root.hasEnded = true
})

/** Ends the outermost call. Undefined when there is nothing to run, which is the common case. */
export const runDeferred = (root: Call): Effect.Effect<void> | undefined => {
  if (root.tasks) return drain(root)
  root.hasEnded = true
  return undefined
}
