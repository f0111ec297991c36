import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Cli } from "stagecraft/cli"
import { place } from "./order.ts"

NodeRuntime.runMain(Cli.run([place], { name: "shop", version: "1.0.0" }))
