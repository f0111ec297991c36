import * as NodeRedis from "@effect/platform-node/NodeRedis"
import { Effect, Layer } from "effect"
import { Jobs } from "stagecraft/queue"
import { sqlLayer } from "../support/databases.ts"

/** `bullmq+redis://…` is BullMQ's store, which is loaded only then. */
export const storeAt = (url: string, prefix: string, options?: Jobs.StoreOptions): Layer.Layer<Jobs.Store, unknown> =>
  url.startsWith("bullmq+")
    ? Layer.unwrap(
        Effect.promise(async () =>
          (await import("stagecraft/bullmq")).BullMq.layer({
            ...options,
            prefix,
            connection: url.slice("bullmq+".length),
          }),
        ),
      )
    : url.startsWith("redis")
      ? Layer.provide(Jobs.layerRedis({ ...options, prefix }), NodeRedis.layer({ url }))
      : Layer.provide(Jobs.layerSql(options), sqlLayer(url))
