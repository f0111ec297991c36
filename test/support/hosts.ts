// Every way to serve an API, each on a real socket.
import { once } from "node:events"
import { createServer } from "node:http"
import { NodeHttpServer } from "@effect/platform-node"
import { getRequestListener } from "@hono/node-server"
import { Layer, ManagedRuntime } from "effect"
import { HttpRouter, HttpServer } from "effect/http"
import express from "express"
import { Hono } from "hono"
import { Http } from "stagecraft/http"
import { afterAll, beforeAll } from "vitest"

export const listening = async (listener, dispose = async () => {}) => {
  const server = createServer(listener).listen(0, "127.0.0.1")
  await once(server, "listening")
  const close = async () => (server.close(), server.closeAllConnections(), dispose())
  return { url: `http://127.0.0.1:${(server.address() as { port: number }).port}`, close }
}

const built = async (layer, url) => {
  const runtime = ManagedRuntime.make(layer)
  return { url: (await runtime.runPromise(url)) as string, close: () => runtime.dispose() }
}

const inExpress = (parsers) => (api, layer) => {
  const middleware = Http.middleware(api, layer)
  return listening(express().use([...parsers, middleware]), middleware.dispose)
}

const serve = (api, layer) =>
  built(
    Layer.provide(Http.serve(api, { port: 0, grace: 100 }), layer),
    Http.Server.useSync(({ url }) => url),
  )

export const hosts = {
  "Http.serve": serve,
  "Http.serve with middleware": (api, layer) =>
    serve({ ...api, options: { ...api.options, compression: true } }, layer),
  "Http.layer": (api, layer) =>
    built(
      HttpRouter.serve(Http.layer(api), { disableLogger: true, disableListenLog: true }).pipe(
        Layer.provide(layer),
        Layer.provideMerge(
          NodeHttpServer.layer(createServer, { port: 0, host: "127.0.0.1", gracefulShutdownTimeout: 100 }),
        ),
      ),
      HttpServer.HttpServer.useSync(({ address }) => new URL(HttpServer.formatAddress(address)).origin),
    ),
  Express: inExpress([]),
  "Express with its parsers": inExpress([express.json(), express.urlencoded({ extended: true })]),
  Hono: (api, layer) => {
    const handler = Http.webHandler(api, layer)
    const app = new Hono().all("*", (context) => handler(context.req.raw))
    return listening(getRequestListener(app.fetch, { overrideGlobalObjects: false }), handler.dispose)
  },
}

/** Serves for as long as the suite runs, and gives a getter of the URL. */
export const onHost = (host: string, api, layer) => {
  let server
  beforeAll(async () => void (server = await hosts[host](api, layer)))
  afterAll(() => server.close())
  return (): string => server.url
}
