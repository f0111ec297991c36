import { setTimeout } from "node:timers/promises"
import { Effect, Layer, Schema } from "effect"
import { Action } from "stagecraft"
import { BullMq } from "stagecraft/bullmq"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { forTest, silent } from "../support/effects.ts"
import { startNode } from "../support/processes.ts"
import { freshPrefix, proxyTo, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"

const slow = Action.make("slow", { output: Schema.String, execute: () => Effect.succeed("second") })

const stores = {
  redis: (url, prefix) => Layer.provide(Jobs.layerRedis({ prefix, lease: "1 second" }), redisLayer(url)),
  bull: (connection, prefix) => BullMq.layer({ connection, prefix, lease: "1 second" }),
}

// The outage outlasts the clients' time-outs and their first retries. Both stores wait through the same one.
test.runIf(services.redis)("a worker that has lost Redis for 15 s still takes a dead worker's job over", async () => {
  const proxy = await proxyTo(services.redis!)
  const takeOvers = await Promise.all(
    Object.entries(stores).map(async ([name, store]) => {
      const prefix = freshPrefix() + name
      const { runPromise: run } = await forTest(store(services.redis, prefix) as Layer.Layer<Jobs.Store, unknown>)
      const env = { URL: services.redis, PREFIX: prefix, QUEUE: "default", TAKES: "1 hour", LEASE: "1 second" }
      const doomed = startNode("test/queue/worker.fixture.ts", [], { env })
      const { id } = await run(Jobs.enqueue(slow, {}))
      await doomed.says(/began/)
      const Survivor = Layer.provide(Jobs.worker([slow]), store(proxy.url, prefix))
      await forTest(Layer.provide(Survivor, silent) as Layer.Layer<never, unknown>)
      return async () => {
        expect(await run(Jobs.get(id))).toMatchObject({ state: "running" })
        await doomed.stop("SIGKILL")
        return run(Jobs.result(slow, id))
      }
    }),
  )
  proxy.cut()
  await setTimeout(15_000)
  proxy.line.isDown = false
  expect(await Promise.all(takeOvers.map((takeOver) => takeOver()))).toEqual(["second", "second"])
})
