import type * as Duration from "effect/Duration"
import type * as Layer from "effect/Layer"
import type { Unavailable } from "../../core/errors.ts"
import * as remote from "../../remote/layer.ts"
import type { Connection } from "../../remote/network.ts"
import { transporter } from "./transporter.ts"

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

/**
 * Connects this process to NATS, as a node. It fails if NATS cannot be reached at the start, or denies a subscription.
 * Later it reconnects for as long as it takes. It is short for the `layer` of `stagecraft/remote` with `Nats.transporter`.
 */
export const layer = (options: Options = {}): Layer.Layer<Connection, Unavailable> =>
  remote.layer({ ...options, transporter: transporter(options) })
