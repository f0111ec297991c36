import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Cli } from "stagecraft/cli"
import { App } from "./boot.ts"
import { commands } from "./commands/index.ts"

NodeRuntime.runMain(Cli.run(commands, { name: "my-app", version: "0.1.0", layer: App }))
