import { Effect, Layer } from "effect"
import { ResponseHandler } from "stagecraft"
import { Http } from "stagecraft/http"
import { describe } from "vitest"
import { json, silent } from "../support/effects.ts"
import { hosts, onHost } from "../support/hosts.ts"
import { actions, Auth } from "./actions.ts"
import type { Case } from "./cases.ts"
import { conforms, fromExit, fromText, toJson, toPairs } from "./suite.ts"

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

const overHttp = (base: () => string) =>
  describe.for(Object.keys(styles))("with %s", (style) =>
    conforms(async (row) => {
      const [search, init] = styles[style]!(row)
      const headers = new Headers(init.headers)
      if (row.token) headers.set("authorization", `Bearer ${row.token}`)
      const response = await fetch(`${base()}/${row.action.name}${search}`, { ...init, headers })
      return fromText(response.ok, await response.text())
    }),
  )

describe("the typed client", () => {
  const [bare, wrapped] = [
    onHost("Http.serve", api, App),
    onHost("Http.serve", api, Layer.merge(App, ResponseHandler.layerEnvelope({ apiVersion: "1" }))),
  ]
  const byQuery = Http.api(actions.map((action) => Http.get(`/${action.name}`, action)))
  const byBody = Http.api(Http.expose("/", actions))
  describe.for([
    ["a query", byQuery, bare],
    ["JSON", byBody, bare],
    ["the envelope", byBody, wrapped],
  ] as const)("with %s", ([, routes, url]) =>
    conforms(async (row) => {
      const method = row.action.name
        .split(".")
        .reduce((node, word) => node[word], Http.client(routes, { url: url(), token: row.token }) as never) as (
        input,
      ) => Effect.Effect<unknown>
      return fromExit(row, await Effect.runPromiseExit(method(row.input)))
    }),
  )
})

describe.for(Object.keys(hosts))("%s", (host) => overHttp(onHost(host, api, App)))
