/** A server with the default limits, which tells what it holds. */
import { readdirSync } from "node:fs"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Effect, Layer, Schema } from "effect"
import { Action, Input } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Ws } from "stagecraft/ws"
import { offer } from "../support/entrant.ts"
import { heapMegabytes } from "../support/report.ts"
import { output, place } from "./order.ts"

const [port, directory] = [Number(process.argv[2]), process.argv[3]!]

const upload = Action.make("upload", { input: { files: Schema.Array(Input.File) }, execute: () => Effect.void })
const find = Action.make("find", {
  input: { criteria: Criteria.of(output, { id: "name" }) },
  execute: () => Effect.void,
})
const slow = place.pipe(Action.around((execute) => Effect.delay(execute, 30)))

const api = Http.api([
  Http.post("/place", place),
  Http.post("/slow", slow),
  Http.post("/find", find),
  Http.post("/upload", upload, { uploads: { directory } }),
])
const routes = Layer.merge(Ws.layer([place]), Mcp.layerHttp([place], { name: "loaded", version: "1" }))

const holdings = (): object => ({ heap: heapMegabytes(), descriptors: readdirSync("/dev/fd").length })

Layer.effectDiscard(Effect.sync(() => offer({ holdings }))).pipe(
  Layer.provide(Http.serve(api, { port, routes })),
  Layer.launch,
  NodeRuntime.runMain,
)
