// A worker whose job "poison" kills its process. It ends by itself once all ten jobs have ended.
import { NodeRedis } from "@effect/platform-node"
import { Effect, Layer, Logger, Schema } from "effect"
import { Action } from "stagecraft"
import { BullMq } from "stagecraft/bullmq"
import { Jobs } from "stagecraft/queue"
import { sqlLayer } from "../support/sql.ts"

const [kind, url, prefix] = process.argv.slice(2)
const options = { lease: 1000, pollInterval: 20, prefix }
const store =
  {
    redis: () => Layer.provide(Jobs.layerRedis(options), NodeRedis.layer({ url })),
    bullmq: () => BullMq.layer({ ...options, connection: url }),
  }[kind]?.() ?? Layer.provide(Jobs.layerSql(options), sqlLayer(url))

const task = Action.make("task", {
  input: { isPoison: Schema.Boolean },
  execute: ({ isPoison }) =>
    (isPoison
      ? Effect.delay(
          Effect.sync(() => process.kill(process.pid, "SIGKILL")),
          30,
        )
      : Effect.sleep(60)
    ).pipe(Effect.asVoid),
})
const idle = Effect.repeat(
  Effect.map(
    Jobs.operations({ rules: [] }).list({}),
    ({ items }) => items.filter(({ state }) => /completed|failed/.test(state)).length === 10,
  ).pipe(Effect.delay(100)),
  { until: Boolean },
)
await Effect.runPromise(
  Effect.provide(Effect.timeout(idle, "20 seconds"), [
    Layer.provideMerge(Jobs.worker([task], { concurrency: 10 }), store),
    Logger.layer([]),
  ]),
)
