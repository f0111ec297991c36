import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Action } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { App } from "./boot.ts"
import { commands } from "./commands/index.ts"

// The compiler names here each action that lacks a rule or a Layer.
Action.checkServices([commands], App)

NodeRuntime.runMain(Cli.run(commands, { name: "my-app", version: "0.1.0", layer: App }))
