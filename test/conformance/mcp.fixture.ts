import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Layer from "effect/Layer"
import { Mcp } from "stagecraft/mcp"
import { actions, Auth } from "./actions.ts"

Mcp.layerStdio(actions, { name: "app", version: "1.0.0" }).pipe(Layer.provide(Auth), Layer.launch, NodeRuntime.runMain)
