import { Effect, Layer, Schema, Stream } from "effect"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Ws } from "stagecraft/ws"
import { expect, test } from "vitest"
import { forTest, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { freshPrefix, proxyTo, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"

const created = Events.make("todo.created", { id: Schema.Int })
const archived = Events.make("todo.archived", { id: Schema.Int })
const watch = Events.watch("watch", [created, archived], { rules: [], eventRules: [] })
const Older = Events.contract("watch", [created])

const serve = async (layer = silent) => {
  const broadcasts = Layer.provideMerge(
    Http.serve(Http.api([Http.get("/", watch)]), { port: 0, routes: Ws.layer([watch]) }),
    layer,
  )
  const runtime = await forTest(broadcasts)
  return { runtime, url: (await runtime.runPromise(Http.Server)).url }
}
const socketAt = (url) => Ws.client([Older], { url: `${url.replace("http", "ws")}/ws` })

test.for([
  ["a socket", socketAt],
  ["HTTP", (url) => Effect.succeed(Http.client(Http.api([Http.get("/", Older)]), { url }))],
])("an older client over %s skips an event that it does not know", async ([, connect]) => {
  const { runtime, url } = await serve()
  const first = Effect.gen(function* () {
    const events = yield* (yield* connect(url)).watch()
    yield* Effect.all([Events.broadcast(archived, { id: 1 }), Events.broadcast(created, { id: 2 })])
    return yield* Stream.runCollect(Stream.take(events, 1))
  })
  expect(await runtime.runPromise(Effect.scoped(first))).toEqual([{ event: "todo.created", payload: { id: 2 } }])
})

test.runIf(services.redis)("a subscription is live once, when the bus is", async () => {
  const proxy = await proxyTo(services.redis!)
  const bus = Layer.provide(Events.layerRedis({ prefix: freshPrefix(), patience: 200 }), redisLayer(proxy.url))
  const { runtime, url } = await serve(Layer.provideMerge(bus, silent))
  proxy.cut()
  const items: Array<unknown> = []
  const follow = Effect.flatMap(socketAt(url), (client) =>
    Stream.runForEach(Ws.subscribe(client.watch()), (item) => Effect.sync(() => items.push(item))),
  )
  runtime.runFork(Effect.scoped(follow))
  await Effect.runPromise(Effect.sleep(1500))
  expect(items).toEqual([])
  proxy.line.isDown = false
  await eventually(() => expect(items).toHaveLength(1))
  await runtime.runPromise(Events.broadcast(created, { id: 1 }))
  await eventually(() => expect(items).toMatchObject([{ event: "$live", missed: false }, { event: "todo.created" }]))
})
