/** The upper level, on NATS's own reply subjects, queue groups and word that nobody listens. */
import { createInbox, type NodeConnectionOptions } from "@nats-io/transport-node"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Unavailable } from "../../../core/errors.ts"
import type { Link, LinkSettings } from "../../../remote/link.ts"
import { readCpu } from "../../../remote/toolkit/message.ts"
import { unavailable } from "../../../remote/toolkit/pending.ts"
import { makeBroker } from "./broker.ts"
import { noConnection, openClient } from "./client.ts"
import { makeSubjects } from "./connection.ts"
import { makePresence } from "./presence.ts"
import { makeRequests } from "./request.ts"
import { makeServe } from "./serve.ts"

export const openLink = Effect.fnUntraced(function* (
  options: NodeConnectionOptions,
  settings: LinkSettings,
): Effect.fn.Return<Link, Unavailable, Scope.Scope> {
  const client = yield* openClient(options)
  const subjects = makeSubjects(settings.namespace)
  const requests = yield* makeRequests(client, subjects, createInbox(options.inboxPrefix), settings.patience)
  const presence = yield* makePresence(client, subjects, createInbox(options.inboxPrefix), settings)
  return {
    broker: makeBroker(client),
    maxBytes: client.maxBytes,
    directory: presence.directory,
    checkConnected: Effect.suspend(() => (client.isConnected() ? Effect.void : unavailable(noConnection))),
    isRouting: true,
    request: (action, to, request, caller) => requests.request(subjects.call(action, to?.name), request, caller),
    serve: makeServe(client, subjects, settings.node, presence, requests),
    ping: ({ name }) =>
      Effect.flatMap(requests.request(subjects.ping(name), "", Context.empty()), (answer) =>
        answer === undefined ? unavailable(`No node is named "${name}"`) : Effect.succeed(readCpu(answer)),
      ),
  }
})
