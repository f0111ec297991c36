import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import { Action } from "stagecraft"
import { Mcp } from "stagecraft/mcp"

export const show = Action.make("show", {
  input: { ids: Schema.Array(Schema.Finite) },
  output: Schema.String,
  execute: ({ ids }) => Effect.succeed(`got ${ids.join()}`),
})

if (process.argv[1] === import.meta.filename)
  NodeRuntime.runMain(Layer.launch(Mcp.layerStdio([show], { name: "a", version: "1" })))
