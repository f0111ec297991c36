/** From an action's input, in its JSON form, to a request on its route. */
import * as Effect from "effect/Effect"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import * as Stream from "effect/Stream"
import { InvalidInput } from "../../../../core/errors.ts"
import { Limits } from "../../../../core/Limits.ts"
import { listFields, type ShapedField } from "../../../../core/toolkit/actions/describe.ts"
import { invalidAt, readText } from "../../../../core/toolkit/input.ts"
import { canonicalJson } from "../../../../shared/canonicalJson.ts"
import { type Route, takesBody } from "../../route.ts"
import { clientPath } from "./path.ts"

/** Throws where the server would read the text as another value, as it would "null" for a text that may be null. */
const writeText = (field: ShapedField, json: unknown): string => {
  // Written out in full, such a number would be refused as an integer that may have been rounded.
  const isHuge = typeof json === "number" && Math.abs(json) > Number.MAX_SAFE_INTEGER
  const written = isHuge ? json.toExponential() : JSON.stringify(json)
  const text = typeof json === "string" ? json : written
  const read = field.takesQuery
    ? json
    : readText(field.shape, { values: [text] }, false, [], { limits: Limits.defaultValue(), issues: [] })
  if (canonicalJson(read) !== canonicalJson(json))
    throw invalidAt([field.name], "This value has no text form; it needs a route with a JSON body")
  return text
}

/** The stream of an `Input.csv` may stand for a file, which every browser can send. */
const preferBlob = (value: unknown): unknown => (value as { readonly blob?: Blob } | null)?.blob ?? value

/** Throws `InvalidInput`. */
const buildRequest = (
  route: Route,
  routes: ReadonlyArray<Route>,
  base: string,
  json: Readonly<Record<string, unknown>>,
): HttpClientRequest.HttpClientRequest => {
  const fields = new Map(listFields(route.action).map((field) => [field.name, field]))
  const method = route.methods.find(takesBody) ?? route.methods[0] ?? "GET"
  const { path, inPath } = clientPath(route.path, (name) => {
    const field = fields.get(name)
    return field && json[name] !== undefined ? writeText(field, json[name]) : undefined
  })
  // The router prefers a fixed path, so the id "all" in /users/:id would run the action of /users/all.
  const rival = routes.find((other) => other.path === path && other.methods.includes(method))
  if (rival && rival.action.name !== route.action.name)
    throw invalidAt(inPath.slice(-1), `With this value, the path is that of ${rival.action.name}`)
  const request = HttpClientRequest.make(method)(base + path)
  const given = [...fields.values()].filter(({ name }) => Object.hasOwn(json, name) && !inPath.includes(name))
  const binaries = given.filter(({ file }) => file)
  const pairs = (): Array<[string, string]> =>
    given.filter(({ file }) => !file).map((field) => [field.name, writeText(field, json[field.name])])

  if (!takesBody(method)) return HttpClientRequest.setUrlParams(request, pairs())
  if (binaries.length === 0)
    return HttpClientRequest.bodyJsonUnsafe(request, Object.fromEntries(given.map(({ name }) => [name, json[name]])))
  const values = binaries.flatMap(({ name }) => [json[name]].flat().map((value) => [name, preferBlob(value)] as const))
  const stream = values.find(([, value]) => Stream.isStream(value))
  if (stream) {
    if (values.length > 1) throw invalidAt([stream[0]], "A stream is the whole body, so no other file can go with it")
    return HttpClientRequest.bodyStream(
      HttpClientRequest.setUrlParams(request, pairs()),
      stream[1] as Stream.Stream<Uint8Array>,
    )
  }
  const form = new FormData()
  for (const [name, value] of [...pairs(), ...values]) form.append(name, value as string | File)
  return HttpClientRequest.bodyFormData(request, form)
}

/** `routes` are all of the API's. */
export const makeRequest = (
  route: Route,
  routes: ReadonlyArray<Route>,
  url: string,
  json: Readonly<Record<string, unknown>>,
): Effect.Effect<HttpClientRequest.HttpClientRequest, InvalidInput> =>
  Effect.catchDefect(
    Effect.sync(() => buildRequest(route, routes, url.replace(/\/$/, ""), json)),
    (error) => (error instanceof InvalidInput ? Effect.fail(error) : Effect.die(error)),
  )
