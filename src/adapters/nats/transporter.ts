import * as Effect from "effect/Effect"
import type { OpenLink } from "../../remote/link.ts"
import { make, type Transporter } from "../../remote/transporters/make.ts"
import { makeBroker } from "./internal/broker.ts"
import { openClient } from "./internal/client.ts"
import { openLink } from "./internal/link.ts"
import { readSettings } from "./internal/settings.ts"

/** The options of `Nats.transporter`. */
export interface TransporterOptions {
  /** The addresses of the NATS servers, which may hold a user and password, or a token. The default is 127.0.0.1:4222. */
  readonly servers?: string | ReadonlyArray<string> | undefined
  /** For the NATS client: credentials, TLS and the rest. */
  readonly client?: Readonly<Record<string, unknown>> | undefined
}

/** Reaches other nodes through NATS, for `Remote.layer`. It needs `@nats-io/transport-node`. */
export const transporter = (options: TransporterOptions = {}): Transporter => {
  const { servers = "127.0.0.1:4222", client } = options
  const settings = readSettings([servers].flat(), client)
  const link: OpenLink = (own) => openLink({ name: own.node, ...settings }, own)
  // The server's default. The broker tells the true limit.
  const maxBytes = 1024 * 1024
  return { ...make({ name: "nats", maxBytes, connect: Effect.map(openClient(settings), makeBroker) }), "~link": link }
}
