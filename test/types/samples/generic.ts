// Compiled by types.test.ts. Functions that wrap the library and know nothing of the schemas and rules they are given.
import { type Context, Effect, Schema } from "effect"
import { Action, CurrentUser, Output, Rule } from "stagecraft"
import { Http } from "stagecraft/http"

export const withRule = <I>(rule: () => Effect.Effect<Context.Context<I>>): Effect.Effect<string, unknown> =>
  Action.make("a", { rules: [Rule.authenticated, rule], output: Schema.String, execute: () => CurrentUser.useSync(({ id }) => id) })()

export const streamOf = <S extends Schema.Top>(item: S): Output.Streamed<S["Type"], S["EncodingServices"]> => Output.stream(item)

export const fetched = <S extends Schema.Codec<unknown, unknown>>(output: S): Effect.Effect<unknown, unknown> => {
  const action = Action.make("a", { output, execute: () => Effect.never })
  return Http.client(Http.api([Http.get("/", action)]), { url: "" }).a({})
}

export const wrong: Effect.Effect<number, unknown> = withRule(() => Effect.never) // error: string
