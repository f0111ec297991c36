import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { Unavailable } from "../core/errors.ts"
import { positiveDuration } from "../shared/options.ts"
import { type Balancer, balancerNames, makeCpuGauge } from "./internal/balancer.ts"
import { makeBus } from "./internal/bus.ts"
import { makeRequest } from "./internal/caller.ts"
import { makeCodec, type Serializer } from "./internal/codec.ts"
import { overheadBytes } from "./internal/frames.ts"
import { type Local, makeRouter } from "./internal/router.ts"
import { makeServe } from "./internal/server.ts"
import type { OpenLink } from "./link.ts"
import { type Connection, provideNetwork } from "./network.ts"
import { openOnBroker } from "./pubsub/link.ts"
import { makePieces } from "./streams/pieces.ts"
import { makePipes } from "./streams/pipes.ts"
import { makeStreams } from "./streams/streams.ts"
import { isName } from "./toolkit/directory.ts"
import { makeName } from "./toolkit/names.ts"
import { heartbeatMillis } from "./toolkit/timers.ts"
import type { Transporter } from "./transporters/make.ts"

export type { Balancer, Serializer }

/** The options of `Remote.layer`. */
export interface Options<R = never> {
  /** The way to the other nodes, such as `Nats.transporter()` or `Transporter.redis()`. */
  readonly transporter: Transporter<R>
  /** Nodes in other namespaces do not see these. The default is `stagecraft`. */
  readonly namespace?: string | undefined
  /** This process's name, which no other may have. The default is made from the host's name. */
  readonly node?: string | undefined
  /** A call fails when its node has sent no heartbeat for this long. The default is 3 seconds, and the least is 1. */
  readonly patience?: Duration.Input | undefined
  /** How this process chooses a node for a call. By default NATS chooses, and on other brokers it is `roundRobin`. */
  readonly balancer?: Balancer | undefined
  /** Writes calls, answers, streams and broadcasts in place of JSON. Every node needs the same. */
  readonly serializer?: Serializer | undefined
}

const checkOptions = <R>({ transporter, namespace, node, balancer, serializer }: Options<R>): void => {
  if (!transporter?.["~transporter"])
    throw new TypeError("Remote.layer: transporter must be one, such as Nats.transporter() or Transporter.memory()")
  const stray = [namespace, node].find((name) => name !== undefined && !isName(name))
  if (stray !== undefined)
    throw new TypeError(
      `Remote.layer: namespace and node must be letters, digits and dashes, not ${JSON.stringify(stray)}`,
    )
  if (balancer !== undefined && typeof balancer !== "function" && !balancerNames.includes(balancer))
    throw new TypeError(
      `Remote.layer: balancer must be a function or one of ${balancerNames.join(", ")}, not ${JSON.stringify(balancer)}`,
    )
  if (!serializer) return
  if (!isName(serializer.name) || typeof serializer.encode !== "function" || typeof serializer.decode !== "function")
    throw new TypeError("Remote.layer: a serializer needs encode, decode, and a name of letters, digits and dashes")
}

/**
 * Connects this process to a broker, as a node. It also carries broadcasts. It fails if the broker cannot be reached at
 * the start. Later it reconnects for as long as it takes.
 *
 * @example
 * ```ts
 * import { Nats } from "stagecraft/nats"
 * import { Remote } from "stagecraft/remote"
 *
 * const Node = Remote.layer({ transporter: Nats.transporter({ servers: "127.0.0.1:4222" }), namespace: "shop" })
 * ```
 */
export const layer = <R = never>(options: Options<R>): Layer.Layer<Connection, Unavailable, R> => {
  checkOptions(options)
  const { transporter, namespace = "stagecraft", balancer } = options
  const patience = Math.max(
    Duration.toMillis(positiveDuration("Remote.layer", "patience", options.patience ?? "3 seconds")),
    heartbeatMillis * 2,
  )
  const codec = makeCodec(options.serializer)
  const open = (transporter["~link"] as OpenLink | undefined) ?? openOnBroker(transporter)

  return Layer.effectContext(
    Effect.gen(function* () {
      const node = options.node ?? makeName()
      const isNamed = options.node !== undefined
      const link = yield* open({ namespace, node, isNamed, patience, readCpu: makeCpuGauge() })
      const { broker, directory } = link
      const carrier = { transport: transporter.name, maxBytes: link.maxBytes }
      const local = new Map<string, Local>()
      const router = yield* makeRouter(link, node, local, balancer)
      // A stream's pieces travel in frames, also on a broker whose requests need none.
      const pipes = yield* makePipes(broker, namespace, patience, link.maxBytes)
      const pieces = makePieces(codec, { ...carrier, maxBytes: () => link.maxBytes() - overheadBytes })
      const streams = makeStreams(pipes, pieces)
      return provideNetwork({
        carriesStreams: true,
        request: makeRequest(router, streams, codec, carrier),
        serve: makeServe(link, local, streams, codec, carrier),
        nodes: Effect.map(Effect.andThen(link.checkConnected, directory.callRoll), (peers) =>
          peers.map(({ name, actions }) => ({ name, actions })),
        ),
        watch: directory.watch,
        ping: (name) => Effect.asVoid(Effect.flatMap(router.findNode(name), link.ping)),
        bus: yield* makeBus(broker, `${namespace}.events`, codec, carrier),
      })
    }),
  )
}
