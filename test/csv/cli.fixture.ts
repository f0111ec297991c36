import { NodeRuntime } from "@effect/platform-node"
import { Cli } from "stagecraft/cli"
import { Http } from "stagecraft/http"
import { api, convert, load, save } from "./actions.ts"

NodeRuntime.runMain(Cli.run([load, save, convert], { name: "shop", version: "1.0.0", remote: Http.remote(api) }))
