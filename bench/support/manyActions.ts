/** The source of an app with any number of actions, each with its own input, in an API, a CLI and a client. */
export const manyActions = (count: number): string => {
  const numbers = Array.from({ length: count }, (_, index) => index)
  const each = (line: (index: number) => string): string => numbers.map(line).join("\n")
  return `import { Context, Effect, Layer, Schema } from "effect"
import { Action, Forbidden, Rule } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"

export class Prices extends Context.Service<Prices, { readonly each: number }>()("Prices") {}
const App = Layer.succeed(Prices, { each: 5 })

${each(
  (n) => `export const action${n} = Action.make("group${Math.floor(n / 10)}.action${n}", {
  input: { name${n}: Schema.NonEmptyString, quantity: Schema.Int, gift: Schema.Boolean },
  output: Schema.Struct({ name${n}: Schema.String, quantity: Schema.Int, gift: Schema.Boolean, total: Schema.Finite }),
  rules: [Rule.authenticated, ({ gift }) => (gift ? Effect.fail(new Forbidden()) : Effect.void)],
  execute: (order) => Prices.useSync(({ each }) => ({ ...order, total: order.quantity * each })),
}).pipe(Policy.timeout("1 second"))`,
)}

export const api = Http.api([
${each((n) => `  Http.post("/${n}", action${n}),`)}
])
export const server: Effect.Effect<never, unknown> = Layer.launch(Layer.provide(Http.serve(api, { port: 0 }), App))
export const cli: Effect.Effect<void, Error> = Cli.run([${numbers.map((n) => `action${n}`).join(", ")}], { name: "a", version: "1", layer: App })
export const client = Http.client(api, { url: "" })

${each((n) => `export const name${n}: Effect.Effect<string, unknown> = Effect.map(client.group${Math.floor(n / 10)}.action${n}({ name${n}: "a", quantity: 1, gift: false }), (result) => result.name${n})`)}
`
}
