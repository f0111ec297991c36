import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import { Action, ActionContext, Input, Reply } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { admin, Auth, sum } from "../conformance/actions.ts"

const create = Action.make("todos.createMany", {
  description: "Add todos",
  input: {
    listId: Schema.Int.annotate({ description: "The list to add to" }),
    titles: Schema.Array(Schema.String),
    done: Input.withDefault(Schema.Boolean, true),
    level: Input.withDefault(Schema.Literals(["low", "high"]), "low"),
    version: Schema.optionalKey(Schema.Int),
    place: Schema.optionalKey(Schema.Struct({ zipCode: Schema.Int })),
    internalRole: Input.hidden(Schema.optionalKey(Schema.String)),
  },
  output: Schema.Json,
  execute: Effect.succeed,
})

const chatty = Action.make("chatty", {
  input: { size: Schema.Int },
  output: Schema.String,
  execute: ({ size }) =>
    Effect.all([Effect.log("logged"), Console.log("printed"), ActionContext.defer(Effect.log("deferred"))]).pipe(
      Effect.as("x".repeat(size)),
    ),
})

const hang = Action.make("hang", {
  execute: () => Effect.log("started").pipe(Effect.andThen(Effect.never), Effect.ensuring(Effect.log("finalized"))),
})

const file = Action.make("file", { input: { path: Schema.String }, execute: ({ path }) => Reply.download(path) })

const App = Layer.merge(
  Auth,
  Layer.effectDiscard(process.env.BREAK ? Effect.fail(new Error("no database")) : Effect.void),
)

NodeRuntime.runMain(
  Cli.run([sum, admin, chatty, hang, file, Cli.command(create, { arguments: ["titles"], short: { listId: "l" } })], {
    name: "app",
    version: "1.2.3",
    layer: App,
  }),
)
