import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Layer } from "effect"
import { Mcp } from "stagecraft/mcp"
import { actions, Auth } from "./actions.ts"

Mcp.layerStdio(actions, { name: "app", version: "1.0.0" }).pipe(Layer.provide(Auth), Layer.launch, NodeRuntime.runMain)
