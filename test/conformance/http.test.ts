import { Effect, Layer } from "effect"
import { ResponseHandler } from "stagecraft"
import { Http } from "stagecraft/http"
import { describe } from "vitest"
import { silent } from "../support/effects.ts"
import { hosts, onHost } from "../support/hosts.ts"
import { actions, Auth } from "./actions.ts"
import { overHttp } from "./overHttp.ts"
import { conforms, fromExit } from "./suite.ts"

const api = Http.api(
  actions.flatMap((action) => [Http.get(`/${action.name}`, action), Http.post(`/${action.name}`, action)]),
)
const App = Layer.merge(Auth, silent)

describe("the typed client", () => {
  const bare = onHost("Http.serve", api, App)
  const wrapped = onHost("Http.serve", api, Layer.merge(App, ResponseHandler.layerEnvelope({ apiVersion: "1" })))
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
