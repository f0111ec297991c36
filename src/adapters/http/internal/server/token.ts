/** Where a request's credentials are. */
import * as Cookies from "effect/http/Cookies"
import type * as Adapter from "../../../../core/Adapter.ts"
import { findHeaderToken } from "../../../shared/credentials.ts"
import type { ApiOptions } from "../../api.ts"
import type { Incoming } from "./exchange.ts"

/** A browser sends cookies with a form that another site's page submits. */
const isForged = ({ method, headers }: Incoming, { cors }: ApiOptions): boolean => {
  if (method === "GET" || method === "HEAD") return false
  const { origin, host = headers[":authority"], "sec-fetch-site": site } = headers
  if (origin !== undefined && cors?.credentials && cors.origins.includes(origin)) return false
  if (site !== undefined) return site !== "same-origin" && site !== "none"
  return origin !== undefined && URL.parse(origin)?.host !== host
}

export const findToken = (request: Incoming, options: ApiOptions): string | undefined => {
  const { headers } = request
  const token = findHeaderToken(headers, options.token ?? {})
  const cookie = options.token?.cookie
  if (token !== undefined || cookie === undefined || isForged(request, options)) return token
  return Cookies.parseHeader(headers.cookie ?? "")[cookie]
}

/** A 401 asks for the API's own scheme, where it has one. */
export const withScheme = (outcome: Adapter.Outcome, { token }: ApiOptions): Adapter.Outcome => {
  const challenge = outcome.headers["www-authenticate"]
  if (token?.scheme === undefined || typeof challenge !== "string") return outcome
  return {
    ...outcome,
    headers: { ...outcome.headers, "www-authenticate": challenge.replace(/^Bearer\b/, token.scheme) },
  }
}
