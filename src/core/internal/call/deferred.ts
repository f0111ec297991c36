/** Work that waits until the outermost response is sent. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import { report } from "../observe/report.ts"
import { attemptsAround, CurrentAttempt } from "../transaction/attempt.ts"
import { afterCommit, withoutTransaction } from "../transaction/transaction.ts"
import { type Call, CallContext, findCall, type Task } from "./call.ts"
import { CurrentContext } from "./context.ts"
import { Host } from "./host.ts"

const logFailure = (effect: Effect.Effect<unknown, unknown>): Effect.Effect<void> =>
  Effect.catchCause(Effect.asVoid(effect), (cause) => report("Deferred work failed", cause))

/** For work that outlives its call, and so has neither its transaction, its attempt nor its deadline. */
export const detached = <R>(
  context: Context.Context<R>,
  call = findCall(Context.get(context, CurrentContext)),
): Context.Context<R> =>
  Context.add(
    Context.add(withoutTransaction(context), CurrentAttempt, undefined),
    CurrentContext,
    new CallContext({ ...Context.get(context, CurrentContext), deadline: undefined }, call),
  )

/** Asked as late as can be, so that work which a rollback or a retry has dropped does not use its key up. */
const isDue = (root: Call, { attempts, key }: Task): boolean => {
  if (attempts.some(({ isRepeated }) => isRepeated) || root.onceKeys?.has(key)) return false
  if (key !== undefined) (root.onceKeys ??= new Set()).add(key)
  return true
}

/** An adapter's call with nothing to run ends before its response is written, which is when the adapter's scope closes. */
const afterResponse = ({ request, outer }: Call, work: Effect.Effect<void>): Effect.Effect<void> =>
  request ? Scope.addFinalizer(Context.getUnsafe(outer, Scope.Scope), work) : work

export const defer = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  options?: { readonly priority?: number | undefined; readonly once?: boolean | string | undefined },
): Effect.Effect<void, never, Exclude<R, Scope.Scope>> =>
  Effect.contextWith((context: Context.Context<Exclude<R, Scope.Scope>>) => {
    const call = findCall(Context.get(context, CurrentContext))
    if (call?.refuse) return call.refuse("defers work")
    const root = call?.root

    const task: Task = {
      effect: Effect.setContext(logFailure(Effect.scoped(effect) as Effect.Effect<A, E>), detached(context)),
      priority: options?.priority ?? 100,
      key: options?.once === true ? effect : options?.once || undefined,
      attempts: attemptsAround(context),
    }
    return afterCommit(
      Effect.suspend(() => {
        if (!root) return task.effect
        if (root.hasEnded) return isDue(root, task) ? afterResponse(root, task.effect) : Effect.void
        ;(root.tasks ??= []).push(task)
        return Effect.void
      }),
    )
  })

const runTasks = Effect.fnUntraced(function* (root: Call): Effect.fn.Return<void> {
  // A task may defer more, so the list is read anew each round.
  while (root.tasks) {
    const tasks = root.tasks.filter((task) => isDue(root, task)).sort((a, b) => a.priority - b.priority)
    root.tasks = undefined
    for (const { effect } of tasks) {
      const exit = yield* Effect.exit(Effect.interruptible(effect))
      if (Exit.isFailure(exit)) yield* Effect.logWarning("Deferred work was interrupted")
    }
  }
  root.hasEnded = true
})

/** A call that was interrupted still gets its work done, on a fiber that only the end of its host's grace stops. */
const drain = Effect.fnUntraced(function* (root: Call): Effect.fn.Return<void> {
  const wasInterrupted = Exit.isFailure(yield* Effect.exit(Effect.interruptible(Effect.void)))
  if (!wasInterrupted) return yield* runTasks(root)
  const fiber = yield* Effect.forkDetach(runTasks(root), { startImmediately: true, uninterruptible: true })
  Context.get(root.outer, Host).track(fiber)
  yield* Fiber.await(fiber)
})

/** Ends the outermost call. Undefined when there is nothing to run, which is the common case. */
export const runDeferred = (root: Call): Effect.Effect<void> | undefined => {
  if (root.tasks) return drain(root)
  root.hasEnded = true
  return undefined
}
