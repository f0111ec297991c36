import * as NodeRedis from "@effect/platform-node/NodeRedis"
import { Layer } from "effect"
import { Jobs } from "stagecraft/queue"
import { sqlLayer } from "../support/databases.ts"

export const storeAt = (url: string, prefix: string, options?: Jobs.StoreOptions): Layer.Layer<Jobs.Store, unknown> =>
  url.startsWith("redis")
    ? Layer.provide(Jobs.layerRedis({ ...options, prefix }), NodeRedis.layer({ url }))
    : Layer.provide(Jobs.layerSql(options), sqlLayer(url))
