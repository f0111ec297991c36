/** Joins an answer's headers with those that the host's middleware has set before it. */
import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from "node:http"
import * as Predicate from "effect/Predicate"
import { joinLists, splitList } from "../../../../shared/http.ts"

/** The answer's value wins, except where both sides have a say. */
const join = (name: string, host: OutgoingHttpHeader, own: OutgoingHttpHeader): OutgoingHttpHeader => {
  if (name === "set-cookie") return [host, own].flat().map(String)
  if (name === "vary" || name === "access-control-expose-headers") return joinLists(host, own)
  const forbidsStoring = name === "cache-control" && splitList(host).includes("no-store")
  // With no-cache, which is our default, the answer has not asked to be kept.
  return forbidsStoring && splitList(own).includes("no-cache") ? joinLists(own, "no-store") : own
}

/** Node lets the headers given to `writeHead` replace those that are set, and Effect's server calls it out of our reach. */
export const keepNodeHeaders = (response: ServerResponse): void => {
  const writeHead = response.writeHead.bind(response) as (...args: Array<unknown>) => ServerResponse
  response.writeHead = (...args: Array<unknown>): ServerResponse => {
    const given = args.at(-1)
    if (!Predicate.isObject(given)) return writeHead(...args)
    const headers = { ...given } as OutgoingHttpHeaders
    for (const [name, host] of Object.entries(response.getHeaders())) {
      const own = headers[name]
      if (host !== undefined && own !== undefined) headers[name] = join(name, host, own)
    }
    return writeHead(...args.slice(0, -1), headers)
  }
}

/** Both end with the joined values, since Hono copies its own over those of the response that it is given. */
export const keepWebHeaders = (host: Headers, own: Headers): void => {
  const cookies = [...host.getSetCookie(), ...own.getSetCookie()]
  for (const [name, value] of Array.from(host)) {
    if (name === "set-cookie") continue
    const ours = own.get(name)
    const joined = ours === null ? value : String(join(name, value, ours))
    for (const headers of [host, own]) headers.set(name, joined)
  }
  for (const headers of [host, own]) {
    headers.delete("set-cookie")
    for (const cookie of cookies) headers.append("set-cookie", cookie)
  }
}
