/** The endpoints that describe an API: `/openapi.json`, `/docs` and `?help`. */
import * as Effect from "effect/Effect"
import type * as Action from "../../../../core/Action.ts"
import * as Adapter from "../../../../core/Adapter.ts"
import { listFields, listMembers, getOutputShape, type Shape, typeName } from "../../../../core/toolkit/describe.ts"
import { stripQuery } from "../../../../shared/http.ts"
import type { Api } from "../../api.ts"
import { openApi } from "../../openApi.ts"
import { joinPaths, type Route } from "../../route.ts"
import { prefers } from "../server/accept.ts"
import type { Endpoint, Handler, Incoming, Outgoing } from "../server/exchange.ts"
import { contentSecurityPolicy, type Entry, page } from "./page.ts"

const ok = (type: string, body: string): Outgoing => ({
  status: 200,
  headers: {
    "content-type": type,
    "x-content-type-options": "nosniff",
    "content-security-policy": contentSecurityPolicy(),
    vary: "Accept",
  },
  body,
})

/** Like `typeName`, but it opens objects, three levels deep. */
const describeShape = (shape: Shape, depth = 0): string => {
  const [only, other] = listMembers(shape)
  if (depth > 2 || !only || other) return typeName(shape)
  // A recursive item counts as a level, or a list of itself would have no end.
  if (only.kind === "list" && only.elements.length === 0 && listMembers(only.rest).length === 1)
    return `${describeShape(only.rest, only.rest.kind === "lazy" ? depth + 1 : depth)}[]`
  if (only.kind !== "object" || only.fields.size === 0) return typeName(only)
  const fields = [...only.fields.values()].map(
    ({ name, optional, shape }) => `${name}${optional ? "?" : ""}: ${describeShape(shape, depth + 1)}`,
  )
  return `{ ${fields.join(", ")} }`
}

const describeResult = (action: Action.Any): string => {
  const { output } = Adapter.describe(action)
  if (output.kind === "none") return "nothing"
  if (output.kind === "bytes") return output.contentType
  return `${output.kind === "stream" ? "a stream of " : ""}${describeShape(getOutputShape(action))}`
}

const noteOn = (field: Adapter.Field): string =>
  [field.description, field.default === undefined ? "" : `(default: ${JSON.stringify(field.default)})`]
    .filter(Boolean)
    .join(" ")

const listEntries = (routes: ReadonlyArray<Route>): Array<Entry> =>
  routes.flatMap(({ methods, path, action, authenticate }) => {
    const { name, description, authentication, errors } = Adapter.describe(action)
    return methods.map((method) => ({
      method,
      path,
      summary: description ?? name,
      mustSignIn: authenticate !== false && authentication === "required",
      fields: listFields(action).map((field) => ({ field, type: describeShape(field.shape), note: noteOn(field) })),
      result: describeResult(action),
      errors: errors.flatMap(({ tag }) => tag ?? []),
    }))
  })

const asText = ({ method, path, summary, mustSignIn, fields, result, errors }: Entry): string => {
  const width = Math.max(0, ...fields.map(({ field }) => field.name.length))
  return [
    `${method} ${path}`,
    `${summary}${mustSignIn ? " (needs a token)" : ""}`,
    ...fields.map(({ field, type, note }) =>
      `  ${field.name.padEnd(width)}  ${type}${field.optional ? "" : ", required"}  ${note}`.trimEnd(),
    ),
    `Gives ${result}${errors.length > 0 ? `, or ${errors.join(", ")}` : ""}\n`,
  ].join("\n")
}

const html = "text/html; charset=utf-8"

export const makeHelp = ({ options }: Api, routes: ReadonlyArray<Route>): Handler => ({
  middleware: routes.find(({ middleware }) => middleware)?.middleware,
  answer: ({ headers }) =>
    Effect.sync(() =>
      prefers(headers.accept, "text/html", "text/plain")
        ? ok(html, page(options, listEntries(routes), "help"))
        : ok("text/plain; charset=utf-8", listEntries(routes).map(asText).join("\n")),
    ),
})

/**
 * Where the API's paths begin: the path that the host has mounted it at. A proxy, and some hosts, take that path off
 * and do not tell, so otherwise it is the way there from the document.
 */
const findServerUrl = ({ url, originalUrl }: Incoming, prefix: string): string => {
  const own = stripQuery(url)
  const whole = stripQuery(originalUrl)
  const mount = whole.endsWith(own) ? whole.slice(0, -own.length) : ""
  if (/^(\/[\w.~%-]+)+$/.test(mount)) return mount
  return prefix.split("/").filter(Boolean).fill("..").join("/") || "."
}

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
      ok("application/json", JSON.stringify({ ...document, servers: [{ url: findServerUrl(request, prefix) }] })),
    ),
    endpoint(
      "/docs",
      Effect.sync(() => page(api.options, listEntries(api.routes), "docs")),
      (text) => ok(html, text),
    ),
  ]
}
