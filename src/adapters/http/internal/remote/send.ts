/** From a command line's input to a request. The server fills in the defaults, builds the criteria and checks it all. */
import * as Effect from "effect/Effect"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import type * as Adapter from "../../../../core/Adapter.ts"
import type { InvalidInput } from "../../../../core/errors.ts"
import { getOutputKind, listFields } from "../../../../core/toolkit/actions/describe.ts"
import { invalid, invalidAt, type Issue } from "../../../../core/toolkit/input.ts"
import { readUnchecked, type UncheckedInput } from "../../../../core/toolkit/unchecked.ts"
import type { RemoteRequest } from "../../../shared/remoteServer.ts"
import type { Api } from "../../api.ts"
import type { Route } from "../../route.ts"
import { makeRequest } from "../client/request.ts"
import { listParameters } from "../path.ts"

type Request = HttpClientRequest.HttpClientRequest

/** Empty if the input can be sent. Else the server will not see it, so what is missing is listed too. */
const listProblems = ({ action, path }: Route, { json, issues }: UncheckedInput): ReadonlyArray<Issue> => {
  const missing = listFields(action).filter(
    ({ name, optional }) => !optional && json[name] === undefined && !issues.some(({ path }) => path[0] === name),
  )
  const lacksPath = listParameters(path).some((parameter) => missing.some(({ name }) => name === parameter.name))
  if (issues.length === 0 && !lacksPath) return []
  return [...issues, ...missing.map(({ name }) => ({ path: [name], message: "Required" }))]
}

export const prepareRequest = Effect.fnUntraced(function* (
  route: Route,
  sources: ReadonlyArray<Adapter.Source>,
  { url, token, idempotencyKey }: RemoteRequest,
  api: Api,
): Effect.fn.Return<Request, InvalidInput> {
  const input = yield* readUnchecked(route.action, sources)
  const problems = listProblems(route, input)
  if (problems.length > 0) return yield* invalid(problems)
  for (const [name, text = ""] of Object.entries({ token, "idempotency key": idempotencyKey }))
    if (!/^[ -~]*$/.test(text)) return yield* invalidAt([], `The ${name} must be printable ASCII, to go in a header`)

  const request = yield* makeRequest(route, api.routes, url, input.json)
  const scheme = api.options.token?.scheme ?? "Bearer"
  return HttpClientRequest.setHeaders(HttpClientRequest.appendUrlParams(request, input.query ?? {}), {
    prefer: "progress",
    ...(getOutputKind(route.action) === "stream" && {
      accept: "application/x-ndjson; heartbeat=true; errors=true, */*",
    }),
    ...(token && { authorization: `${scheme} ${token}` }),
    ...(idempotencyKey !== undefined && { "idempotency-key": `"${idempotencyKey}"` }),
  })
})
