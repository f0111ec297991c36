// @ts-expect-error The module is workerd's.
import * as PgClient from "@effect/sql-pg/PgClient"
import { waitUntil } from "cloudflare:workers"
import { Effect, Layer, Redacted, Schema } from "effect"
import { HttpRouter } from "effect/http"
import { Hono } from "hono"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Jobs } from "stagecraft/queue"
import { sum } from "../../conformance/actions.ts"
import { api, App, compressed } from "./api.ts"
import { job, resource } from "./parts.ts"

const handler = Http.webHandler(api, App)
const compressing = Http.webHandler(compressed, App)

const mcp = HttpRouter.toWebHandler(Mcp.layerHttp([sum], { name: "app", version: "1.0.0" }), { disableLogger: true })

export default { fetch: handler }

const Database = Layer.suspend(() => PgClient.layer({ url: Redacted.make(process.env.POSTGRES!) }))
const serving = (work, layer?) => {
  const action = Action.make("work", { output: Schema.Finite, execute: () => work as Effect.Effect<number> })
  return Http.webHandler(Http.api([Http.get("/", action)]), layer)
}

const ways = {
  postgres: (request, context) => {
    const own = serving(resource, Database)
    return own(request, { waitUntil: (ended) => context.waitUntil(ended.then(own.dispose)) })
  },
  postgresJob: serving(job(Layer.provide(Jobs.layerSql(), Database))),
  memoryJob: serving(job(Jobs.layerMemory)),
  sharedPool: serving(resource, Database),
  mcp: (request) => mcp.handler(request),
  serve: () =>
    Effect.runPromise(Layer.launch(Http.serve(Http.api([]), { port: 0 }))).catch(
      ({ message }) => new Response(message),
    ),
  context: (request, context) => compressing(request, context),
  function: (request) => compressing(request, { waitUntil }),
  unbound: (request, { waitUntil }) => compressing(request, { waitUntil }),
  parsing: async (request, context) => {
    await request.json()
    return compressing(request, context)
  },
  nothing: (request) => compressing(request),
  hono: (request, context) =>
    new Hono()
      .use(async (c, next) => {
        await next()
        c.header("x-after", "1")
      })
      .all("*", (c) => compressing(c.req.raw, c.executionCtx))
      .fetch(request, {}, context),
}

export const second = {
  fetch: (request, _, context) =>
    ways[request.headers.get("x-way") ?? (request.url.endsWith("/mcp") ? "mcp" : "context")](request, context),
}
