/** Ready-made rules. A rule is any function from the input to an Effect; it refuses by failing. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { ActionContext, CurrentUser } from "./ActionContext.ts"
import { Unauthorized } from "./errors.ts"

/** Refuses a caller who is not signed in, and provides `CurrentUser`. */
export const authenticated = (): Effect.Effect<Context.Context<CurrentUser>, Unauthorized> =>
  ActionContext.use(({ user }) => (user ? Effect.succeed(CurrentUser.context(user)) : Effect.fail(new Unauthorized())))

/** Gives a service to the later rules, to `execute` and to `after`. */
export const provide = <I, S, E, R>(
  key: Context.Key<I, S>,
  make: Effect.Effect<NoInfer<S>, E, R>,
): Effect.Effect<Context.Context<I>, E, R> => Effect.map(make, (service) => Context.make(key, service))
