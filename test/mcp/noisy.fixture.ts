import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import { Action, ActionContext } from "stagecraft"
import { Mcp } from "stagecraft/mcp"

const noisy = Action.make("noisy", {
  output: Schema.String,
  execute: Effect.fnUntraced(function* () {
    yield* Effect.log("from Effect")
    console.log("from console")
    yield* ActionContext.defer(Effect.delay(Effect.log("from deferred work"), 200))
    return (yield* ActionContext).transport
  }),
})

const layer = Layer.effectDiscard(Effect.log("from start-up"))
NodeRuntime.runMain(Layer.launch(Mcp.layerStdio([noisy], { name: "app", version: "1.0.0", layer })))
