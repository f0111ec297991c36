import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { Unavailable } from "../../core/errors.ts"
import { Relay } from "../../events/toolkit/transports.ts"
import { type Connection, provideNetwork } from "../../remote/network.ts"
import { makeName } from "../../remote/toolkit/names.ts"
import type { Transporter } from "../../remote/transporters/make.ts"
import { positiveDuration } from "../../shared/options.ts"
import { makeDiscovery } from "./internal/discovery.ts"
import { makeEvents } from "./internal/events.ts"
import { assertNameIsFree } from "./internal/name.ts"
import { makeRequest } from "./internal/request.ts"
import { makeServer } from "./internal/server.ts"
import { makeWire } from "./internal/wire.ts"

/** The options of `Moleculer.layer`. */
export interface Options<R = never> {
  /** The broker that Moleculer's nodes use: `Nats.transporter()`, `Transporter.redis()` or `Mqtt.transporter()`. */
  readonly transporter: Transporter<R>
  /** 4 for Moleculer 0.14, and 5 for 0.15. Nodes of the two cannot talk to each other. */
  readonly protocol: 4 | 5
  /** Moleculer's `namespace`. The default is none, as there. */
  readonly namespace?: string | undefined
  /** This process's `nodeID`, which no other may have. The default is made from the host's name. */
  readonly node?: string | undefined
  /** A node that has been silent for this long is gone, and its calls fail. The default is 10 seconds. */
  readonly patience?: Duration.Input | undefined
  /** How long a call that has no deadline waits for its answer. The default is 5 minutes. */
  readonly timeout?: Duration.Input | undefined
}

const owner = "Moleculer.layer"

/** No broker reads any of these as a wildcard. */
const isName = (name: unknown): boolean =>
  typeof name === "string" && name.length <= 200 && /^[\w:@/-]+(?:\.[\w:@/-]+)*$/.test(name)

const checkOptions = <R>(options: Options<R>): void => {
  const { transporter, protocol, namespace, node } = options
  if (!transporter?.["~transporter"])
    throw new TypeError(`${owner}: transporter must be one, such as Nats.transporter() or Transporter.redis()`)
  if (transporter.name === "amqp")
    throw new TypeError(`${owner}: AMQP is not supported, since Moleculer lays out its queues in a way of its own`)
  if (protocol !== 4 && protocol !== 5)
    throw new RangeError(
      `${owner}: protocol must be 4 for Moleculer 0.14 or 5 for 0.15, not ${JSON.stringify(protocol)}`,
    )
  const stray = [namespace || undefined, node].find((name) => name !== undefined && !isName(name))
  if (stray !== undefined)
    throw new TypeError(
      `${owner}: namespace and node must be letters, digits and "._-:@/", not ${JSON.stringify(stray)}`,
    )
  const unsupported = ["serializer", "balancer"].find((name) => name in options)
  if (unsupported) throw new TypeError(`${owner}: a ${unsupported} is not supported`)
}

/**
 * Makes this process a node of a Moleculer system, in place of `Remote.layer`. `Remote` and `Events` then reach
 * Moleculer's nodes, and those reach what `Remote.serve` lists. A call's `meta.user` is trusted.
 *
 * @example
 * ```ts
 * import { Moleculer } from "stagecraft/moleculer"
 * import { Nats } from "stagecraft/nats"
 *
 * const Node = Moleculer.layer({ transporter: Nats.transporter(), namespace: "shop", protocol: 5 })
 * ```
 */
export const layer = <R = never>(options: Options<R>): Layer.Layer<Connection, Unavailable, R> => {
  checkOptions(options)
  const { transporter, protocol, namespace = "" } = options
  const patience = Duration.toMillis(positiveDuration(owner, "patience", options.patience ?? "10 seconds"))
  const timeout = Duration.toMillis(positiveDuration(owner, "timeout", options.timeout ?? "5 minutes"))

  return Layer.effectContext(
    Effect.gen(function* () {
      const node = options.node ?? makeName()
      const wire = yield* makeWire(transporter, { namespace, node, protocol })
      // A name that is made here is unique, and so is spared the wait.
      if (options.node !== undefined) yield* assertNameIsFree(wire)
      const discovery = yield* makeDiscovery(wire, patience)
      const server = yield* makeServer(wire, discovery, transporter.name)
      const request = yield* makeRequest(wire, discovery, server, timeout)
      const { bus, relay } = yield* makeEvents(wire, discovery)
      yield* discovery.join
      const { nodes, watch, ping } = discovery
      return Context.add(provideNetwork({ request, serve: server.serve, nodes, watch, ping, bus }), Relay, relay)
    }),
  )
}
