import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Effect } from "effect"
import { Action } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { Http } from "stagecraft/http"
import { App, commandsOf, sharedApi } from "./ops.ts"

const local = Action.make("local", { execute: () => Effect.void })
const commands = process.env.CONTRACTS ? commandsOf("contract") : [...commandsOf("action"), local]

NodeRuntime.runMain(
  Cli.run(commands, {
    name: "ops",
    version: "1.0.0",
    layer: App,
    remote: Http.remote(sharedApi, { readResult: (body) => body.result }),
    exitCode: ({ error }) => ({ Unpaid: 3, Unavailable: 69 })[error?._tag],
  }),
)
