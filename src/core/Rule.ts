/** Ready-made rules. A rule is any function from the input to an Effect; it refuses by failing. */
declare module "./Rule.ts" {}

import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { ActionContext, CurrentUser } from "./ActionContext.ts"
import { Unauthorized } from "./errors.ts"

/**
 * Refuses a caller who is not signed in, and provides `CurrentUser`.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Action, CurrentUser, Rule } from "stagecraft"
 *
 * const whoAmI = Action.make("whoAmI", {
 *   output: Schema.String,
 *   rules: [Rule.authenticated],
 *   execute: () => CurrentUser.useSync((user) => user.id),
 * })
 * ```
 */
export const authenticated = (): Effect.Effect<Context.Context<CurrentUser>, Unauthorized> =>
  ActionContext.use(({ user }) => (user ? Effect.succeed(CurrentUser.context(user)) : Effect.fail(new Unauthorized())))

/**
 * Makes the result of a rule that gives a service to the later rules, to `execute` and to `after`.
 *
 * @example
 * ```ts
 * import { Context, Effect, Schema } from "effect"
 * import { Action, NotFound, Rule } from "stagecraft"
 *
 * class Title extends Context.Service<Title, string>()("Title") {}
 * declare const findTitle: (id: number) => Effect.Effect<string, NotFound>
 *
 * const show = Action.make("todos.show", {
 *   input: { id: Schema.Int },
 *   rules: [({ id }) => Rule.provide(Title, findTitle(id))],
 *   execute: () => Title.use(Effect.log),
 * })
 * ```
 */
export const provide = <I, S, E, R>(
  key: Context.Key<I, S>,
  make: Effect.Effect<NoInfer<S>, E, R>,
): Effect.Effect<Context.Context<I>, E, R> => Effect.map(make, (service) => Context.make(key, service))
