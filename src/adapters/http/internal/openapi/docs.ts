/** The endpoints that describe an API: `/openapi.json` and `/docs`. */
import * as Effect from "effect/Effect"
import { stripQuery } from "../../../../shared/http.ts"
import type { Api } from "../../api.ts"
import { openApi } from "../../openApi.ts"
import { joinPaths } from "../../route.ts"
import type { Endpoint, Incoming, Outgoing } from "../server/exchange.ts"
import { respond } from "./page.ts"

/** The relative URL of the API's root, from a path just under the prefix. */
const climbOut = (prefix: string): string => prefix.split("/").filter(Boolean).fill("..").join("/") || "."

/**
 * Where the API's paths begin: the path that the host has mounted it at. A proxy, and some hosts, take that path off
 * and do not tell, so otherwise it is the way there from the document.
 */
const findServerUrl = ({ url, originalUrl }: Incoming, prefix: string): string => {
  const own = stripQuery(url)
  const whole = stripQuery(originalUrl)
  const mount = whole.endsWith(own) ? whole.slice(0, -own.length) : ""
  if (/^(\/[\w.~%-]+)+$/.test(mount)) return mount
  return climbOut(prefix)
}

/** The browser resolves the server's URL against the page's own, so one page is right behind any mount or proxy. */
const makePage = Effect.fnUntraced(function* (api: Api, prefix: string): Effect.fn.Return<Outgoing> {
  const document = yield* openApi(api)
  const { renderSwagger } = yield* Effect.promise(() => import("./swagger.ts"))
  return yield* renderSwagger({ ...document, servers: [{ url: climbOut(prefix) }] })
})

/** From `/docs/`, that relative URL would end one level too deep. */
const sendPage = (page: Outgoing, { url }: Incoming): Outgoing =>
  stripQuery(url).endsWith("/")
    ? { status: 302, headers: { location: "../docs" }, body: undefined }
    : { ...page, headers: { ...page.headers } }

export const docsEndpoints = (api: Api): Array<Endpoint> => {
  const { docs = true, prefix = "" } = api.options
  const endpoint = <A>(
    path: string,
    make: Effect.Effect<A>,
    send: (made: A, request: Incoming) => Outgoing,
  ): Endpoint => {
    const cached = Effect.runSync(Effect.cached(Effect.uninterruptible(make)))
    return {
      method: "GET",
      path: joinPaths(prefix, path),
      answer: (request) => Effect.map(cached, (made) => send(made, request)),
    }
  }
  if (!docs) return []
  return [
    endpoint("/openapi.json", openApi(api), (document, request) =>
      respond("application/json", JSON.stringify({ ...document, servers: [{ url: findServerUrl(request, prefix) }] })),
    ),
    endpoint("/docs", makePage(api, prefix), sendPage),
  ]
}
