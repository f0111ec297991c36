/** What `trustedProxies`, `cors` and `accessLog` do to a request that needs no middleware of Effect's. */
import * as Effect from "effect/Effect"
import { stripQuery } from "../../../../shared/http.ts"
import { addCorsHeaders, describePreflight } from "../../../shared/cors.ts"
import type { ApiOptions } from "../../api.ts"
import type { Answer, Incoming, Outgoing } from "./exchange.ts"
import { trustProxies } from "./proxies.ts"

/** The query stays out, as it may hold secrets. */
export const logAccess = (
  { method, url, address }: Pick<Incoming, "method" | "url" | "address">,
  { status, headers }: Pick<Outgoing, "status" | "headers">,
  start: number,
): Effect.Effect<void> =>
  Effect.annotateLogs(Effect.logInfo(`${method} ${stripQuery(url)} ${status}`), {
    requestId: headers["x-request-id"],
    address,
    ms: Math.round(performance.now() - start),
  })

type Edge = (request: Incoming, answer: (request: Incoming) => Answer) => Answer

export const makeEdge = ({ trustedProxies, cors, accessLog }: ApiOptions): Edge => {
  const findClient = trustedProxies && trustProxies(trustedProxies)
  const asClientSent = (request: Incoming): Incoming => {
    const client = findClient?.(request.address, request.headers)
    if (!client) return request
    const { address, host } = client
    return { ...request, address, headers: host ? { ...request.headers, host } : request.headers }
  }
  return (received, answer) => {
    const request = asClientSent(received)
    if (!cors && !accessLog) return answer(request)
    const start = accessLog ? performance.now() : 0
    const answered: Answer =
      cors && request.method === "OPTIONS"
        ? Effect.succeed({ status: 204, headers: describePreflight(request.headers), body: undefined })
        : answer(request)
    return Effect.flatMap(answered, (outgoing) => {
      if (cors) addCorsHeaders(cors, request.headers.origin, outgoing.headers)
      return accessLog ? Effect.as(logAccess(request, outgoing, start), outgoing) : Effect.succeed(outgoing)
    })
  }
}
