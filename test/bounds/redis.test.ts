import { Effect, Layer } from "effect"
import { BullMq } from "stagecraft/bullmq"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { describe, expect, test } from "vitest"
import { captureLogs, forTest, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { clientOf, startRedis } from "../support/servers.ts"
import { services } from "../support/services.ts"
import { actionOf, behindLink, ending } from "./setUp.ts"

const counting = (policy) => {
  let runs = 0
  return actionOf(() => Effect.sync(() => ++runs)).pipe(policy)
}

describe.runIf(services.redis)("policies on a Redis that is silent", () => {
  const start = async () => {
    const logs = captureLogs()
    const prefix = freshPrefix()
    const layerAt = (url) =>
      Layer.provide(Policy.layerRedis({ prefix, timeout: 200 }), redisLayer(url)).pipe(Layer.provideMerge(logs.layer))
    const heard = (text) => logs.lines.filter((line) => line.text.includes(text)).length
    return { ...(await behindLink(services.redis, layerAt)), heard }
  }

  test("each goes on in memory, and the outage is logged once", async () => {
    const { link, run, heard } = await start()
    const cached = counting(Policy.cache({ ttl: "1 hour" }))
    const limited = counting(Policy.rateLimit({ limit: 2, window: "1 hour" }))
    let failures = 0
    const failing = actionOf(() => Effect.suspend(() => Effect.fail({ _tag: `Failure ${++failures}` }))).pipe(
      Policy.circuitBreaker({ minimumCalls: 2 }),
    )
    link.freeze()
    const thrice = (action) => run(Effect.replicateEffect(ending(action()), 3))
    expect(await thrice(cached)).toEqual([1, 1, 1])
    expect(await thrice(limited)).toEqual([1, 2, "RateLimited"])
    expect(await thrice(failing)).toEqual(["Failure 1", "Failure 2", "Unavailable"])
    expect([heard("is down"), heard("store failed")]).toEqual([1, 1])
  })

  test("what was invalidated meanwhile is not served afterwards", async () => {
    const { link, run, heard } = await start()
    const cached = counting(Policy.cache({ ttl: "1 hour", tags: ["a"] }))
    const other = counting(Policy.cache({ ttl: "1 hour" }))
    await run(cached())
    link.kill(true)
    await run(Effect.andThen(other(), counting(Policy.invalidate(["a"]))()))
    link.restore()
    await eventually(() => expect(heard("answers again")).toBe(1), 15_000)
    expect([await run(cached()), await run(cached())]).toEqual([2, 2])
  })
})

describe.runIf(services.redis)("Redis", () => {
  const job = actionOf(() => Effect.succeed("done"))
  const workerAt = (url) =>
    Layer.provideMerge(
      Jobs.worker([job]),
      Jobs.layerRedis({ prefix: freshPrefix(), timeout: 300, pollInterval: 50 }),
    ).pipe(Layer.provide(redisLayer(url)), Layer.provideMerge(silent))
  const roundTrip = Effect.flatMap(Jobs.enqueue(job, {}), ({ id }) => Jobs.result(job, id)).pipe(Effect.timeout(2000))

  test("a connection that dies without closing is replaced, twice", async () => {
    const { link, run } = await behindLink(services.redis, workerAt)
    for (let round = 0; round < 2; round++) {
      link.kill()
      expect(await run(ending(roundTrip))).toBe("Unavailable")
      await eventually(async () => expect(await run(ending(roundTrip))).toBe("done"), 10_000)
    }
  })

  test.runIf(services["redis-server"])(
    "a master that becomes a replica behind one address is left for the new one",
    async () => {
      const [first, second] = [await startRedis(), await startRedis()]
      const { link, run } = await behindLink(first, workerAt)
      expect(await run(roundTrip)).toBe("done")
      link.retarget(second)
      await clientOf(first).call("REPLICAOF", "127.0.0.1", new URL(second).port)
      await eventually(async () => expect(await run(ending(roundTrip))).toBe("done"), 10_000)
    },
  )

  test("BullMQ replaces a dead connection too", async () => {
    const { link, run } = await behindLink(services.redis, (url) =>
      Layer.merge(BullMq.layer({ connection: url, prefix: `${freshPrefix()}bull` }), silent),
    )
    const enqueue = ending(Effect.as(Jobs.enqueue(job, {}), "stored"))
    expect(await run(enqueue)).toBe("stored")
    link.kill()
    expect(await run(enqueue)).toBe("Unavailable")
    await eventually(async () => expect(await run(enqueue)).toBe("stored"), 9000)
  })

  test("a cached result that takes longer than its lock is computed once", async () => {
    const prefix = freshPrefix()
    let runs = 0
    const execute = () => Effect.delay(Effect.succeed(++runs), 6000)
    const calls = [1, 2].map(async () => {
      const { runPromise } = await forTest(Layer.provide(Policy.layerRedis({ prefix }), redisLayer()))
      return runPromise(actionOf(execute).pipe(Policy.cache({ ttl: "1 hour" }))())
    })
    expect([await Promise.all(calls), runs]).toEqual([[1, 1], 1])
  })
})
