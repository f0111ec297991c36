import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Layer } from "effect"
import { Cli } from "stagecraft/cli"
import { Mcp } from "stagecraft/mcp"
import { Memory } from "stagecraft/resource"
import { orders } from "./orders.ts"

const about = { name: "shop", version: "1.0.0", layer: Memory.layer }

if (process.argv[2] === "mcp") NodeRuntime.runMain(Layer.launch(Mcp.layerStdio(orders.actions, about)))
else NodeRuntime.runMain(Cli.run(orders.actions, about))
