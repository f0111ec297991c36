/** Ready-made rules. A rule is any function from the input to an Effect; it refuses by failing. */
declare module "./Rule.ts" {}

import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import { ActionContext, CurrentUser } from "./ActionContext.ts"
import { Forbidden, Unauthorized } from "./errors.ts"
import { type FromUser, markNeedsUser } from "./internal/action/userRules.ts"
import { listIssues } from "./internal/input/issues.ts"
import { toJsonCodec } from "./internal/input/jsonCodec.ts"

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

markNeedsUser(authenticated)

/** It names the fields, but not their values, which the Authenticator may have loaded for the server alone. */
const refuseUser = (issue: SchemaIssue.Issue): Forbidden => {
  const fields = new Set(listIssues(issue).flatMap(({ path }) => path[0] ?? []))
  const reason = fields.size > 0 ? `, for lack of a valid ${[...fields].join(", ")}` : ""
  return new Forbidden({ message: `This user may not do this${reason}` })
}

/**
 * Does what `Rule.authenticated` does, and provides the user as a service of your own, decoded by a schema. A user who
 * does not fit is `Forbidden`.
 *
 * @example
 * ```ts
 * import { Context, Schema } from "effect"
 * import { Action, Rule } from "stagecraft"
 *
 * const Member = Schema.Struct({ id: Schema.String, tenant: Schema.String })
 * class Me extends Context.Service<Me, typeof Member.Type>()("Me") {}
 *
 * const myTenant = Action.make("myTenant", {
 *   output: Schema.String,
 *   rules: [Rule.user(Me, Member)],
 *   execute: () => Me.useSync(({ tenant }) => tenant),
 * })
 * ```
 */
export const user = <I, S, R = never>(
  key: Context.Key<I, S>,
  schema: Schema.ConstraintDecoder<NoInfer<S>, R>,
): (() => Effect.Effect<Context.Context<I | CurrentUser | FromUser<I>>, Unauthorized | Forbidden, R>) => {
  if (!Context.isKey(key) || !Schema.isSchema(schema)) throw new TypeError("Rule.user takes a service and a schema")
  const decode = SchemaParser.decodeUnknownEffect(toJsonCodec(schema), { errors: "all" })
  const rule = (): Effect.Effect<Context.Context<I | CurrentUser>, Unauthorized | Forbidden> =>
    Effect.flatMapEager(authenticated(), (services) => {
      // As a job would have it, so that the user fits there too or nowhere.
      const json: unknown = JSON.parse(JSON.stringify(Context.get(services, CurrentUser)))
      const decoded = Effect.mapErrorEager(decode(json), refuseUser)
      return Effect.mapEager(decoded, (own) => Context.add(services, key, own as S))
    })
  return markNeedsUser(rule) as never
}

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
