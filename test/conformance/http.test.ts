import { createServer } from "node:http"
import { NodeHttpServer } from "@effect/platform-node"
import { Layer } from "effect"
import { HttpRouter, HttpServer } from "effect/http"
import { Http } from "stagecraft/http"
import { describe } from "vitest"
import { forSuite, json, silent } from "../support/effects.ts"
import { actions, Auth } from "./actions.ts"
import type { Case } from "./cases.ts"
import { conforms, fromText, toJson, toPairs } from "./suite.ts"

const api = Http.api(
  actions.flatMap((action) => [Http.get(`/${action.name}`, action), Http.post(`/${action.name}`, action)]),
)
const App = Layer.merge(Auth, silent)

const encode = ({ input }: Case) => new URLSearchParams(toPairs(input, (outer, inner) => `${outer}[${inner}]`))
const styles: Record<string, (row: Case) => [string, RequestInit]> = {
  JSON: (row) => ["", json(toJson(row.input ?? {}))],
  "a query": (row) => [`?${encode(row).toString()}`, {}],
  "a form": (row) => ["", { method: "POST", body: encode(row) }],
}

const overHttp = (base: () => Promise<string>) =>
  describe.for(Object.keys(styles))("with %s", (style) =>
    conforms(async (row) => {
      const [search, init] = styles[style]!(row)
      const headers = new Headers(init.headers)
      if (row.token) headers.set("authorization", `Bearer ${row.token}`)
      const response = await fetch(`${await base()}/${row.action.name}${search}`, { ...init, headers })
      return fromText(response.ok, await response.text())
    }),
  )

describe("Http.serve", () => {
  const runtime = forSuite(Layer.provide(Http.serve(api, { port: 0 }), App))
  overHttp(() => runtime.runPromise(Http.Server.useSync(({ url }) => url)))
})

describe("Http.layer", () => {
  const runtime = forSuite(
    HttpRouter.serve(Layer.provide(Http.layer(api), App), { disableLogger: true, disableListenLog: true }).pipe(
      Layer.provideMerge(NodeHttpServer.layer(createServer, { port: 0, host: "127.0.0.1" })),
    ),
  )
  overHttp(() =>
    runtime.runPromise(
      HttpServer.HttpServer.useSync(({ address }) => new URL(HttpServer.formatAddress(address)).origin),
    ),
  )
})
