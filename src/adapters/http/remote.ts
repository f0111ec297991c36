import * as Effect from "effect/Effect"
import * as FetchHttpClient from "effect/http/FetchHttpClient"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import * as Redacted from "effect/Redacted"
import * as Adapter from "../../core/Adapter.ts"
import { type Connector, makeRemoteServer, type RemoteServer } from "../shared/remoteServer.ts"
import type { Api } from "./api.ts"
import type { ClientOptions } from "./client.ts"
import { transport } from "./internal/client/transport.ts"
import { noAnswer, readOutcome } from "./internal/remote/outcome.ts"
import { receive } from "./internal/remote/receive.ts"
import { prepareRequest } from "./internal/remote/send.ts"

/**
 * Lets `Cli.run` call a deployed API, by `--url` or at the `url` given here. The other options are those of
 * `Http.client`. An action's first route is used.
 *
 * @example
 * ```ts
 * import { NodeRuntime } from "@effect/platform-node"
 * import { Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Cli } from "stagecraft/cli"
 * import { Http } from "stagecraft/http"
 *
 * const Greet = Action.contract("greet", { input: { name: Schema.String }, output: Schema.String })
 * const api = Http.api([Http.get("/greet", Greet)])
 *
 * // app greet --name Ada --url https://example.com
 * NodeRuntime.runMain(Cli.run([Greet], { name: "app", version: "1.0.0", remote: Http.remote(api) }))
 * ```
 */
export const remote = (
  api: Api,
  options: Omit<ClientOptions, "url"> & {
    /** The server's URL, without the API's prefix, where the command line is given none. */
    readonly url?: string | undefined
  } = {},
): RemoteServer => {
  const routes = new Map(api.routes.toReversed().map((route) => [route.action.name, route]))
  const ownToken = Redacted.isRedacted(options.token) ? Redacted.value(options.token) : options.token

  const call: Connector["call"] = Effect.fnUntraced(
    function* (action, asked) {
      const { url, token = ownToken } = asked
      const route = routes.get(action.name)
      if (!route) return yield* Effect.die(new TypeError(`${action.name} has no route`))
      const bare = yield* prepareRequest(route, yield* asked.input, { ...asked, token }, api)
      const request = HttpClientRequest.setHeaders(bare, { ...options.headers, ...bare.headers })
      const answer = yield* (yield* transport).execute(request).pipe(
        // An action's redirect is its answer, as it is in this process.
        Effect.provideService(FetchHttpClient.RequestInit, { redirect: "manual" }),
        Effect.flatMap(receive),
        Effect.mapError((error) => noAnswer(url, error)),
      )
      return yield* readOutcome({ ...options, action, url }, answer)
    },
    Effect.catch((error) => Adapter.refuse(error, { transport: "cli" })),
  )
  return makeRemoteServer(options.url, { has: ({ name }) => routes.has(name), call })
}
