import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Cli } from "stagecraft/cli"
import { actions, Auth } from "./actions.ts"

NodeRuntime.runMain(Cli.run(actions, { name: "app", version: "1.0.0", layer: Auth }))
