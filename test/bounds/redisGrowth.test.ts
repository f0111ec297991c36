import { setFlagsFromString } from "node:v8"
import { runInNewContext } from "node:vm"
import { Effect, Layer } from "effect"
import { Events } from "stagecraft/events"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { forTest, silent } from "../support/effects.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { clientOf, startRedis } from "../support/servers.ts"
import { services } from "../support/services.ts"
import { actionOf, behindLink } from "./setUp.ts"

const measureHeap = () => {
  setFlagsFromString("--expose-gc")
  runInNewContext("gc")()
  return process.memoryUsage().heapUsed
}

test.runIf(services.redis)("calls that have ended keep no memory while the policies' Redis is silent", async () => {
  const { link, run } = await behindLink(services.redis, (url) =>
    Layer.provide(Policy.layerRedis({ prefix: freshPrefix(), timeout: 200 }), [redisLayer(url), silent]).pipe(
      Layer.merge(silent),
    ),
  )
  const call = actionOf(() => Effect.succeed("done")).pipe(
    Policy.circuitBreaker(),
    Policy.cache({ ttl: "1 hour" }),
    Policy.rateLimit({ limit: 1_000_000, window: "1 hour" }),
  )
  const calls = 10_000
  const flood = () => run(Effect.replicateEffect(call(), calls, { concurrency: 1000, discard: true }))
  link.freeze()
  await flood()
  const before = measureHeap()
  await flood()
  expect((measureHeap() - before) / calls).toBeLessThan(200)
})

test.runIf(services["redis-server"])("an emit reads no schedule's marks", async () => {
  const url = await startRedis()
  const task = actionOf(() => Effect.void)
  const crons = Array.from({ length: 100 }, (_, index) =>
    Jobs.cron(task, {}, { schedule: "0 0 1 1 *", name: `cron${index}` }),
  )
  const { runPromise } = await forTest(
    Layer.mergeAll(...crons).pipe(Layer.provideMerge(Jobs.layerRedis()), Layer.provide(redisLayer(url))),
  )
  const client = clientOf(url)
  const countSent = async () => Number(/total_net_output_bytes:(\d+)/.exec(await client.info("stats"))[1])
  const emits = 100
  const before = await countSent()
  await runPromise(Effect.replicateEffect(Events.emit(Events.make("news"), {}), emits))
  expect(((await countSent()) - before) / emits).toBeLessThan(500)
})
