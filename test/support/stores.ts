import { Layer } from "effect"
import { BullMq } from "stagecraft/bullmq"
import { Jobs } from "stagecraft/queue"
import { describe } from "vitest"
import { onEachDatabase } from "./databases.ts"
import { freshPrefix, redisLayer } from "./redis.ts"
import { services } from "./services.ts"
import { sqlLayer } from "./sql.ts"

/** Runs a suite on every job store. Each also has a SqlClient: its own, or an unrelated one. */
export const onEachStore = (
  suite: (
    store: (options?) => Layer.Layer<never, unknown>,
    where: { kind: string; url: string; prefix?: string },
  ) => void,
) => {
  describe("in memory", () =>
    suite(() => Layer.merge(Jobs.layerMemory, sqlLayer(":memory:")), { kind: "memory", url: "" }))
  onEachDatabase((url, kind) =>
    suite((options) => Layer.provideMerge(Jobs.layerSql({ pollInterval: 50, ...options }), sqlLayer(url)), {
      kind,
      url,
    }),
  )
  describe.runIf(services.redis)("on Redis", () => {
    const prefix = freshPrefix()
    const store = (options) =>
      Layer.provideMerge(Jobs.layerRedis({ prefix, pollInterval: 50, ...options }), [
        redisLayer(),
        sqlLayer(":memory:"),
      ])
    suite(store, { kind: "redis", url: services.redis!, prefix })
  })
  describe.runIf(services.redis)("on BullMQ", () => {
    const prefix = `${freshPrefix()}bull`
    const store = (options) =>
      Layer.merge(
        BullMq.layer({ connection: services.redis ?? "redis://skipped", prefix, pollInterval: 50, ...options }),
        sqlLayer(":memory:"),
      )
    suite(store, { kind: "bullmq", url: services.redis!, prefix })
  })
}
