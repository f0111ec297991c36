import * as NodeRedis from "@effect/platform-node/NodeRedis"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Action } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { sqlLayer } from "../support/sql.ts"

const { URL = "", PREFIX, QUEUE, TAKES, LEASE } = process.env
const options = { lease: LEASE as Duration.Input, prefix: PREFIX }
// Only the workers that need BullMQ take the time to load it.
const Store = PREFIX?.endsWith("bull")
  ? (await import("stagecraft/bullmq")).BullMq.layer({ ...options, connection: URL })
  : PREFIX
    ? Layer.provide(Jobs.layerRedis(options), NodeRedis.layer({ url: URL }))
    : Layer.provide(Jobs.layerSql(options), sqlLayer(URL))
const slow = Action.make("slow", {
  execute: () =>
    Effect.ensuring(
      Effect.andThen(Console.log("began"), Effect.sleep(TAKES as Duration.Input)),
      Console.log("cleaned up"),
    ),
})

Layer.effectDiscard(Console.log("ready")).pipe(
  Layer.provide(Jobs.worker([slow], { queue: QUEUE, grace: "1 second" })),
  Layer.provide(Store),
  Layer.launch,
  NodeRuntime.runMain,
)
