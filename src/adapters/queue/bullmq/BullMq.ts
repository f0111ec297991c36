/** Jobs on BullMQ. It needs the packages `bullmq` and `ioredis`. */
declare module "./BullMq.ts" {}

import type * as Layer from "effect/Layer"
import type { Durable } from "../../../events/toolkit/transports.ts"
import type { Store } from "../internal/backend.ts"
import { makeLayer, type StoreOptions } from "../internal/layer.ts"
import { assertConnection, type Connection } from "../internal/stores/bullmq/client.ts"
import { makeBullMq } from "../internal/stores/bullmq/store.ts"

/** The options of `BullMq.layer`. */
export interface Options extends StoreOptions {
  /** A URL, the options of ioredis (with `sentinels` for Sentinel), or `{ cluster: nodes }` with those of its Cluster. */
  readonly connection: Connection
  /** BullMQ's prefix, to which it adds a colon. The default is `stagecraft`. */
  readonly prefix?: string | undefined
}

/**
 * A job store on one Redis, a Cluster or Sentinel, which carries durable events too. It opens and closes its own
 * connections. BullMQ's tools show the queue `mail` as `{mail}`. It refuses `concurrencyKey`.
 *
 * @example
 * ```ts
 * import { BullMq } from "stagecraft/bullmq"
 *
 * const Store = BullMq.layer({ connection: { cluster: [{ host: "10.0.0.1", port: 6379 }] } })
 * ```
 */
export const layer = (options: Options): Layer.Layer<Store | Durable> => {
  const owner = "BullMq.layer"
  const { connection, prefix = "stagecraft" } = options
  assertConnection(owner, connection)
  if (typeof prefix !== "string" || !/^[^{}]+$/.test(prefix))
    throw new TypeError(`${owner}: prefix must be text with no braces, since each queue has a hash tag of its own`)
  return makeLayer(owner, options, (settings) => makeBullMq(settings, connection, prefix))
}
