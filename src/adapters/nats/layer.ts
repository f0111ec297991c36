/** The connection. It also carries broadcast events. */
import { hostname } from "node:os"
import { connect, createInbox, type NatsConnection, type NodeConnectionOptions } from "@nats-io/transport-node"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Unavailable } from "../../core/errors.ts"
import { Bus } from "../../events/toolkit/transports.ts"
import { positiveDuration } from "../../shared/options.ts"
import { busOn } from "./internal/bus.ts"
import {
  Connection,
  flush,
  heartbeatMillis,
  isName,
  type Client,
  type Node,
  publish,
  type Subjects,
  subjectsOf,
} from "./internal/connection.ts"
import { watchDenials } from "./internal/denials.ts"
import { claimName } from "./internal/name.ts"
import { makeRequest } from "./internal/request.ts"
import { logStatus } from "./internal/status.ts"

/** The options of `Remote.layer`. */
export interface Options {
  /** The addresses of the NATS servers. The default is 127.0.0.1:4222. */
  readonly servers?: string | ReadonlyArray<string> | undefined
  /** Nodes in other namespaces do not see these. The default is `stagecraft`. */
  readonly namespace?: string | undefined
  /** This process's name, which no other may have. The default is made from the host's name. */
  readonly node?: string | undefined
  /** A call fails when its node has sent no heartbeat for this long. The default is 3 seconds, and the least is 1. */
  readonly patience?: Duration.Input | undefined
  /** For the NATS client: credentials, TLS and the rest. */
  readonly client?: Readonly<Record<string, unknown>> | undefined
}

// NATS cannot say how many nodes there are, so a listing waits this long for them.
const listMillis = 200

const listOn = (nats: NatsConnection, subjects: Subjects): Client["listNodes"] =>
  Effect.tryPromise({
    try: async () => {
      const found: Array<Node> = []
      for await (const message of await nats.requestMany(subjects.who, "", { strategy: "timer", maxWait: listMillis }))
        found.push(message.json())
      return found.sort((a, b) => (a.name < b.name ? -1 : 1))
    },
    catch: (error) => new Unavailable({ message: `The nodes cannot be listed: ${(error as Error).message}` }),
  })

/**
 * Connects this process to NATS, as a node. It fails if NATS cannot be reached at the start, or denies a subscription.
 * Later it reconnects for as long as it takes.
 */
export const layer = (options: Options = {}): Layer.Layer<Connection, Unavailable> => {
  const { namespace = "stagecraft", servers = "127.0.0.1:4222" } = options
  const stray = [namespace, options.node ?? "a"].find((name) => !isName(name))
  if (stray !== undefined)
    throw new TypeError(
      `Remote.layer: namespace and node must be letters, digits and dashes, not ${JSON.stringify(stray)}`,
    )
  const patience = Math.max(
    Duration.toMillis(positiveDuration("Remote.layer", "patience", options.patience ?? "3 seconds")),
    heartbeatMillis * 2,
  )
  const subjects = subjectsOf(namespace)

  return Layer.effectContext(
    Effect.gen(function* () {
      const node = options.node ?? `${hostname().replace(/\W/g, "-").slice(0, 80)}-${crypto.randomUUID().slice(0, 8)}`
      const settings: NodeConnectionOptions = {
        servers: [servers].flat(),
        name: node,
        maxReconnectAttempts: -1,
        reconnectTimeWait: 500,
        // The client would give up after two refusals, which a change of credentials on the server can cause.
        ignoreAuthErrorAbort: true,
        ...options.client,
      }
      const nats = yield* Effect.acquireRelease(
        Effect.tryPromise({
          try: () => connect(settings),
          catch: (error) => new Unavailable({ message: `Cannot connect to NATS: ${(error as Error).message}` }),
        }),
        (nats) =>
          Effect.andThen(
            flush(nats),
            Effect.promise(() => nats.close()),
          ),
      )
      yield* logStatus(nats)
      const local: Client["local"] = new Map()
      const listNodes = listOn(nats, subjects)
      const [cachedNodes, invalidate] = yield* Effect.cachedInvalidateWithTTL(listNodes, "10 seconds")
      const invalidateNodes = (): void => Effect.runSync(invalidate)
      const denials = watchDenials(nats, () => publish(nats, subjects.changed, ""))
      const isReachable = (action: string): boolean =>
        !denials.has(subjects.call(action)) && !denials.has(subjects.call(action, node))
      const describe = (): string =>
        JSON.stringify({ name: node, actions: [...local.keys()].filter(isReachable).sort() } satisfies Node)
      const inbox = createInbox(settings.inboxPrefix)
      const client: Client = {
        nats,
        node,
        subjects,
        local,
        denials,
        listNodes,
        cachedNodes,
        invalidateNodes,
        isStopping: false,
        ...(yield* makeRequest(nats, subjects, inbox, patience)),
      }
      yield* denials.confirm([`${inbox}.*`])
      const introduceOn = (subject: string): void =>
        void nats.subscribe(subject, { callback: (error, message) => void (error || message.respond(describe())) })
      // A name that is made here is unique, and so is spared the wait.
      if (options.node === undefined) introduceOn(subjects.ping(node))
      else yield* claimName(client, describe)
      introduceOn(subjects.who)
      nats.subscribe(subjects.changed, { callback: invalidateNodes })
      yield* denials.confirm([subjects.who, subjects.ping(node), subjects.changed])
      return Context.add(Context.make(Connection, client), Bus, busOn(nats, subjects, denials))
    }),
  )
}
