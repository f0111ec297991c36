/** From an outcome to a response. */
import * as Cookies from "effect/http/Cookies"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import type * as Adapter from "../../../core/Adapter.ts"
import { bodyText } from "../../../core/internal/body.ts"

type Response = HttpServerResponse.HttpServerResponse

export const optionsOf = ({
  status,
  headers,
  requestId,
}: Adapter.Outcome): HttpServerResponse.Options & { headers: Record<string, string> } => {
  const plain: Record<string, string> = { "x-request-id": requestId, "x-content-type-options": "nosniff" }
  let cookies: Cookies.Cookies | undefined
  for (const name in headers) {
    const value = headers[name]!
    if (name.toLowerCase() === "set-cookie") cookies = Cookies.fromSetCookie(value)
    else plain[name.toLowerCase()] = typeof value === "string" ? value : value.join(", ")
  }
  return { status, headers: plain, cookies }
}

export const write = (outcome: Adapter.Outcome): Response => {
  const options = optionsOf(outcome)
  const text = bodyText(outcome)
  if (text === undefined) return HttpServerResponse.empty(options)
  options.headers["content-type"] ??= "application/json"
  return HttpServerResponse.text(text, options)
}
