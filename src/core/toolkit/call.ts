/** Reaching the running call, for policies and adapters. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import type { Erased } from "../../shared/erased.ts"
import { type ActionContext, CurrentUser } from "../ActionContext.ts"
import { Call, findCall, changeContext } from "../internal/call/call.ts"
import { hold } from "../internal/call/close.ts"
import { CurrentContext, type User } from "../internal/call/context.ts"
import { detached, runDeferred } from "../internal/call/deferred.ts"
import { Host } from "../internal/call/host.ts"
import { report } from "../internal/observe/report.ts"

export type { Meta, UserLike } from "../internal/call/context.ts"
export type { OwnRequest } from "../internal/call/request.ts"
export type { PendingReply } from "../internal/output/response.ts"
export { asAttempts } from "../internal/transaction/attempt.ts"
export { Host } from "../internal/call/host.ts"
export { report } from "../internal/observe/report.ts"
export { bindServices } from "../internal/call/services.ts"

/** The part of a call that policies read and change. */
export type RunningCall = Pick<Call, "origin" | "reply" | "headers" | "nestedErrors" | "isSuspended"> & {
  /** Stands for the outermost call. */ readonly root: object
}

const runningCall = (context: ActionContext): Call => {
  const call = findCall(context)
  if (!call) throw new Error("No call is running; was the ActionContext replaced inside an action?")
  return call
}

/** For policies, which always run inside their action's call. */
export const withCall = <A, E>(
  use: (context: ActionContext, call: RunningCall) => Effect.Effect<A, E>,
): Effect.Effect<A, E> => CurrentContext.use((context) => use(context, runningCall(context)))

/** The adapter's own form of the request that the outermost call came by. */
export const readNativeRequest = (context: ActionContext): unknown => {
  const call = findCall(context)
  if (call) call.root.hasReadRequest = true
  return call?.origin?.native
}

/** A request's key is for its outermost action alone, which may call another several times. */
export const findIdempotencyKey = (context: ActionContext): string | undefined =>
  context.level === 1 ? findCall(context)?.origin?.idempotencyKey : undefined

/** The user that a rule has provided, as from an API key, where that is not the user of the context. */
export const providedUser: Effect.Effect<User | undefined> = Effect.withFiberSucceed((fiber) => {
  const provided = Context.getOrUndefined(fiber.context, CurrentUser)
  return provided === fiber.getRef(CurrentContext).user ? undefined : provided
})

/** Tells nested and remote calls of a deadline. It sets no timer. */
export const withDeadline = <A, E>(effect: Effect.Effect<A, E>, deadline: number): Effect.Effect<A, E> =>
  Effect.updateService(effect, CurrentContext, (context) => changeContext(context, { deadline }))

/**
 * Runs work as a call of its own, so that the running call can be answered at once. A failure is logged.
 * The work has that call's services, so their resources stay open until it ends.
 */
export const forkBackground = (work: Erased, failureMessage: string): Effect.Effect<unknown> =>
  Effect.contextWith((context: Context.Context<never>) => {
    const running = runningCall(Context.get(context, CurrentContext))
    const call = new Call(running.definition, context, undefined, undefined, running.origin)
    const letGo = hold(running)
    const background = Effect.scoped(work).pipe(
      Effect.catchCause((cause) => report(failureMessage, cause)),
      Effect.interruptible,
      Effect.ensuring(letGo),
      Effect.flatMap(() => runDeferred(call) ?? Effect.void),
      Effect.setContext(detached(context, call)),
    )
    return Effect.map(Effect.forkDetach(background, { startImmediately: true }), Context.get(context, Host).track)
  }).pipe(Effect.uninterruptible)

// A timer may fire just before the clock shows its time.
const slackMillis = 5

/**
 * Runs work that must not be cut in half because its caller has left. Once it `hasBegun`, only the call's deadline, the
 * end of a server's grace or the closing of `owner` stops it. The call's resources stay open until then.
 */
export const outlastCaller = <A>(work: Erased<A>, hasBegun: () => boolean, owner: Scope.Scope): Erased<A> =>
  Effect.uninterruptibleMask(
    Effect.fnUntraced(function* (restore) {
      const context = yield* CurrentContext
      const letGo = hold(runningCall(context))
      const fiber = yield* Effect.forkIn(Effect.ensuring(restore(work), letGo), owner, {
        startImmediately: true,
        uninterruptible: "inherit",
      })
      const leave = Effect.gen(function* () {
        const left = (context.deadline ?? Infinity) - (yield* Clock.currentTimeMillis)
        if (!hasBegun() || left < slackMillis) return yield* Fiber.interrupt(fiber)
        const { track } = yield* Host
        track(fiber)
        const watch = Effect.timeoutOrElse(Fiber.await(fiber), { duration: left, orElse: () => Fiber.interrupt(fiber) })
        yield* Effect.forkIn(watch, owner)
      })
      return yield* Effect.onInterrupt(restore(Fiber.join(fiber)), () => leave)
    }),
  )

/** Fails a call that a policy has not let run for now. For a job's own action, that costs no attempt. */
export const turnAway = <E extends object>(error: E): Effect.Effect<never, E> =>
  CurrentContext.use((context) => {
    runningCall(context).turnedAwayBy = error
    return Effect.fail(error)
  })
