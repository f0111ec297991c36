import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { changeContext } from "./internal/call/call.ts"
import * as call from "./internal/call/context.ts"
import { defer as deferTask } from "./internal/call/deferred.ts"

/** Who is signed in: an `id`, and any other fields. It is plain JSON, because it travels with jobs and remote calls. */
export type User = call.User

/** The service that tells who is calling, and how. It is immutable, and new for each call. */
export interface ActionContext extends call.ActionContext {}

export declare namespace ActionContext {
  /** What `ActionContext.provide` and `ActionContext.layer` set. */
  interface Values<U = never> {
    /** The user to call as. `undefined` signs the caller out. */
    readonly user?: User | U | undefined
    /** JSON values to merge into the meta that is there. */
    readonly meta?: call.Meta | undefined
    /** The request id that the calls get. */
    readonly requestId?: string | undefined
  }

  /** The options of `ActionContext.defer`. */
  interface DeferOptions {
    /** Lower runs first. The default is 100. */
    readonly priority?: number | undefined
    /** Drops the work if this request has deferred the same key before; with `true`, the same Effect. */
    readonly once?: boolean | string | undefined
  }
}

/** The signed-in user, given by `Rule.authenticated` to what comes after it. */
export class CurrentUser extends Context.Service<CurrentUser, User>()("stagecraft/CurrentUser") {}

const withValues = <U>(current: ActionContext, values: ActionContext.Values<U>): ActionContext =>
  changeContext(current, {
    user: "user" in values ? (values.user as User | undefined) : current.user,
    meta: values.meta ? Object.freeze({ ...current.meta, ...values.meta }) : current.meta,
    requestId: values.requestId ?? current.requestId,
  })

const provide =
  <U extends call.UserLike<U> = never>(values: ActionContext.Values<U>) =>
  <A, E, R>(self: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
    Effect.updateService(self, call.CurrentContext, (current) => withValues(current, values))

const layer = <U extends call.UserLike<U> = never>(values: ActionContext.Values<U>): Layer.Layer<never> =>
  Layer.effect(
    call.CurrentContext,
    call.CurrentContext.useSync((current) => withValues(current, values)),
  )

const defer: <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  options?: ActionContext.DeferOptions,
) => Effect.Effect<void, never, Exclude<R, Scope.Scope>> = deferTask

/** The service that tells who is calling, and how. It is immutable, and new for each call. */
export const ActionContext: Context.Reference<ActionContext> & {
  /**
   * Sets the user, meta or request id of the calls that an Effect makes.
   *
   * @example
   * ```ts
   * import { Action, ActionContext } from "stagecraft"
   *
   * const whoAmI = Action.make("whoAmI", { execute: () => ActionContext.useSync(({ user }) => user?.id) })
   *
   * const asAda = whoAmI().pipe(ActionContext.provide({ user: { id: "ada" } }))
   * ```
   */
  readonly provide: typeof provide
  /**
   * Sets the user, meta or request id for a whole app or a test. A call through an adapter gets the meta, but not the
   * user.
   */
  readonly layer: typeof layer
  /**
   * Runs work once the outermost response is sent. If it fails, that is logged. A rollback or a retry around it drops
   * it.
   */
  readonly defer: typeof defer
} = Object.assign(call.CurrentContext, { provide, layer, defer })
