import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Layer } from "effect"
import { Mcp } from "stagecraft/mcp"
import { App } from "./boot.ts"
import { about, tools } from "./tools.ts"

NodeRuntime.runMain(Layer.launch(Mcp.layerStdio(tools, { ...about, layer: App })))
