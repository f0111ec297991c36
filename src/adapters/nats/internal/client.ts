/** One connection, and its state. */
import { connect, type NatsConnection, type NodeConnectionOptions } from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Unavailable } from "../../../core/errors.ts"
import { flush } from "./connection.ts"
import { type Denials, watchDenials } from "./denials.ts"
import { logStatus } from "./status.ts"

export interface Client {
  readonly nats: NatsConnection
  readonly denials: Denials
  readonly isConnected: () => boolean
  readonly maxBytes: () => number
  /** They are called when the connection is lost, and when it is back. */
  readonly onStatus: Set<(isConnected: boolean) => void>
  readonly onDenial: Set<() => void>
}

export const noConnection = "There is no connection to NATS"

export const openClient = Effect.fnUntraced(function* (
  settings: NodeConnectionOptions,
): Effect.fn.Return<Client, Unavailable, Scope.Scope> {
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
  const onStatus: Client["onStatus"] = new Set()
  const onDenial: Client["onDenial"] = new Set()
  let isConnected = true
  let maxBytes = nats.info?.max_payload ?? Infinity
  void (async () => {
    for await (const { type } of nats.status()) {
      if (type !== "disconnect" && type !== "reconnect") continue
      isConnected = type === "reconnect"
      for (const listener of onStatus) listener(isConnected)
    }
  })()
  return {
    nats,
    onStatus,
    onDenial,
    denials: watchDenials(nats, () => onDenial.forEach((listener) => listener())),
    isConnected: () => isConnected && !nats.isClosed(),
    maxBytes: () => (maxBytes = nats.info?.max_payload ?? maxBytes),
  }
})
