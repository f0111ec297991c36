/** Where a request's credentials are. */
import * as Cookies from "effect/http/Cookies"
import { bearerOf } from "../../shared/credentials.ts"
import type { ApiOptions } from "../api.ts"
import type { Incoming } from "./exchange.ts"

/** A browser sends cookies with a form that another site's page submits. */
const isForged = ({ method, headers }: Incoming, { cors }: ApiOptions): boolean => {
  if (method === "GET" || method === "HEAD") return false
  const { origin, host = headers[":authority"], "sec-fetch-site": site } = headers
  if (origin !== undefined && cors?.credentials && cors.origins.includes(origin)) return false
  if (site !== undefined) return site !== "same-origin" && site !== "none"
  return origin !== undefined && URL.parse(origin)?.host !== host
}

export const tokenOf = (request: Incoming, options: ApiOptions): string | undefined => {
  const { headers } = request
  const bearer = bearerOf(headers.authorization)
  if (bearer !== undefined || !options.token) return bearer
  const { header, cookie } = options.token
  const inHeader = header === undefined ? undefined : headers[header.toLowerCase()]
  if (inHeader !== undefined || cookie === undefined || isForged(request, options)) return inHeader
  return Cookies.parseHeader(headers.cookie ?? "")[cookie]
}
