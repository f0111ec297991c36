import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Layer } from "effect"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Ws } from "stagecraft/ws"
import { sum } from "../../conformance/actions.ts"
import { api, App, compressed } from "./api.ts"

const routes = Layer.merge(Ws.layer([sum]), Mcp.layerHttp([sum], { name: "app", version: "1.0.0" }))
const [port, second] = process.env.PORTS!.split(",").map(Number)

Layer.merge(
  Http.serve(api, { port: port!, routes, grace: "10 minutes" }),
  Http.serve(compressed, { port: second!, grace: "10 minutes" }),
).pipe(Layer.provide(App), Layer.launch, NodeRuntime.runMain)
