/** Each transporter's connection, held to what `Transporter.make` asks of one. */
import { once } from "node:events"
import { type AddressInfo, createServer } from "node:net"
import { setTimeout } from "node:timers/promises"
import { inspect } from "node:util"
import { Effect, Exit, Layer, Redacted, Scope, Stream } from "effect"
import mqtt from "mqtt"
import { createClient } from "redis"
import { Amqp } from "stagecraft/amqp"
import { Mqtt } from "stagecraft/mqtt"
import { Transporter } from "stagecraft/remote"
import { describe, test, vi } from "vitest"
import { captureLogs } from "../support/effects.ts"
import { linkTo } from "../support/link.ts"
import { redisLayer } from "../support/redis.ts"
import { clientOf, startRedis } from "../support/servers.ts"
import { services } from "../support/services.ts"

const brokers = {
  redis: (url) => ({ transporter: Transporter.redis(), layer: redisLayer(url) }),
  amqp: (url) => ({ transporter: Amqp.transporter({ url: Redacted.make(url) }), layer: Layer.empty }),
  mqtt: (url) => ({ transporter: Mqtt.transporter({ url }), layer: Layer.empty }),
}

const freshTopic = () => `test.${crypto.randomUUID()}`
const until = (check, timeout = 10_000) => vi.waitFor(check, { timeout, interval: 10 })

const connect = async (context, name: string, url = services[name]) => {
  const { transporter, layer } = brokers[name](url)
  const logs = captureLogs()
  const scope = Scope.makeUnsafe()
  const close = () => Effect.runPromise(Scope.close(scope, Exit.void))
  context.onTestFinished(close)
  const built = await Effect.runPromise(
    Layer.buildWithScope(Layer.provideMerge(layer as Layer.Layer<never>, logs.layer), scope),
  )
  const run = <A>(effect: Effect.Effect<A, unknown, Scope.Scope>, within = scope) =>
    Effect.runPromise(Effect.provide(Scope.provide(effect, within), built))
  const broker = await run<Transporter.Broker>(transporter.connect)
  const states: Array<unknown> = []
  await run(Effect.forkScoped(Stream.runForEach(broker.status, (state) => Effect.sync(() => states.push(state)))))
  return {
    broker,
    run,
    close,
    states,
    logs,
    maxBytes: transporter.maxBytes,
    publish: (topic, message) =>
      run(broker.publish(topic, typeof message === "string" ? Buffer.from(message) : message)),
    subscribe: async (topic, encoding: BufferEncoding = "utf8") => {
      const own = Scope.forkUnsafe(scope)
      const got: Array<string> = []
      await run(
        broker.subscribe(topic, (message) => got.push(Buffer.from(message).toString(encoding))),
        own,
      )
      return { got, end: () => Effect.runPromise(Scope.close(own, Exit.void)) }
    },
  }
}

const connectByLink = async (context, name: string) => {
  const link = await linkTo(services[name]!)
  context.onTestFinished(link.close)
  return { link, node: await connect(context, name, link.url) }
}

/** Gives its port. */
const listen = async (context, onConnection): Promise<number> => {
  const server = createServer(onConnection).listen(0, "127.0.0.1")
  await once(server, "listening")
  context.onTestFinished(() => void server.close())
  return (server.address() as AddressInfo).port
}

// They wait for the same seconds.
describe.concurrent("an outage", () => {
  for (const name of Object.keys(brokers))
    test.skipIf(!services[name])(
      `of ${name} is noticed, queues nothing, and ends with its subscriptions`,
      async (context) => {
        const { expect } = context
        const { link, node } = await connectByLink(context, name)
        const other = await connect(context, name)
        const topic = freshTopic()
        const kept = await node.subscribe(topic)
        const seen = await other.subscribe(topic)
        link.kill(true)
        // Effect's pool opens no connection while an earlier one has neither answered nor closed.
        if (name === "redis") link.freeze()

        const megabyte = new Uint8Array(2 ** 20).fill(97)
        const flood = Effect.forEach(Array.from({ length: 70 }), () => node.broker.publish(freshTopic(), megabyte))
        await expect(node.run(flood)).rejects.toThrow(/Over 67108864 bytes are waiting/)

        await until(() => expect(node.states).toEqual(["down"]), 20_000)
        await expect(node.publish(topic, "while down")).rejects.toMatchObject({ _tag: "Unavailable" })
        await expect(node.subscribe(freshTopic())).rejects.toThrow(/is down/)
        // The first new connection gets no answer either.
        await setTimeout(500)
        link.restore()
        await until(() => expect(node.states).toEqual(["down", "up"]), 20_000)
        await node.publish(topic, "after")
        await until(() => expect([kept.got, seen.got]).toEqual([["after"], ["after"]]))
        expect(node.logs.lines.map(({ text }) => text).join()).toMatch(
          /Reconnecting to .*: (No answer in 8 seconds|Command timed out)/,
        )

        link.cut()
        await until(() => expect(node.states).toEqual(["down", "up", "down", "up"]))
        await other.publish(topic, "again")
        await until(() => expect(kept.got).toEqual(["after", "again"]))
        // The other has been idle all this time.
        expect(other.states).toEqual([])
      },
    )
})

for (const name of Object.keys(brokers))
  describe.skipIf(!services[name]).concurrent(`the broker ${name}`, () => {
    test("each subscriber gets the very bytes, in their order", async (context) => {
      const sender = await connect(context, name)
      const other = await connect(context, name)
      const topic = freshTopic()
      const all = [await sender.subscribe(topic, "hex"), await other.subscribe(topic, "hex")]
      const messages = [
        new Uint8Array(),
        Uint8Array.of(0, 65),
        Uint8Array.from({ length: 256 }, (_, index) => 255 - index),
        Uint8Array.of(1, 2, 3, 4).subarray(1, 3),
        Buffer.from("\ufeffé😀\r\n"),
        ...Array.from({ length: 700 }, (_, index) => Buffer.from(String(index))),
      ]
      await sender.run(Effect.forEach(messages, (message) => sender.broker.publish(topic, message)))
      const sent = messages.map((message) => Buffer.from(message).toString("hex"))
      for (const { got } of all) await until(() => context.expect(got).toEqual(sent))
    })

    test("a subscription ends with its Scope, and leaves another to the same topic", async (context) => {
      const node = await connect(context, name)
      const topic = freshTopic()
      await node.run(node.broker.subscribe(`${topic}.throws`, () => JSON.parse("{")))
      await node.publish(`${topic}.throws`, "")
      const first = await node.subscribe(topic)
      const second = await node.subscribe(topic)
      await first.end()
      await node.publish(topic, "1")
      await until(() => context.expect(second.got).toEqual(["1"]))
      await second.end()
      const third = await node.subscribe(topic)
      await node.publish(topic, "2")
      await until(() => context.expect([first.got, second.got, third.got]).toEqual([[], ["1"], ["2"]]))
      context.expect(node.logs.errors()).toHaveLength(1)
      context.expect(node.states).toEqual([])
    })

    test("a topic is plain text, or is refused by name", async (context) => {
      const { expect } = context
      const node = await connect(context, name)
      const stem = freshTopic()
      const ends = [".a", "/a", ".*", "/*", ".?", ".>", " é", ".#", "/#", "/+", "\n", "/".repeat(200), "é".repeat(128)]
      const topics = [...ends.map((end) => stem + end), `$share/${stem}/a`, "", `${stem}\ud800`]
      const refused = { redis: /^$|\ud800/, amqp: /^$|\ud800|éé/, mqtt: /^$|\ud800|[#+$\n]|\/\// }[name]!
      const taken = new Map()
      for (const topic of topics) {
        if (!refused.test(topic)) {
          taken.set(topic, (await node.subscribe(topic)).got)
          continue
        }
        await expect(node.subscribe(topic)).rejects.toThrow(`The topic ${JSON.stringify(topic)} cannot be used`)
        await expect(node.publish(topic, "")).rejects.toThrow(`The topic ${JSON.stringify(topic)} cannot be used`)
      }
      for (const topic of taken.keys()) await node.publish(topic, topic)
      await until(() => expect([...taken.values()]).toEqual([...taken.keys()].map((topic) => [topic])))
      expect(node.states).toEqual([])
    })

    test("a message of maxBytes passes, and a larger one is refused", async (context) => {
      const node = await connect(context, name)
      const topic = freshTopic()
      const { got } = await node.subscribe(topic, "latin1")
      await context.expect(node.publish(topic, new Uint8Array(node.maxBytes + 1))).rejects.toThrow(/bytes at most/)
      await node.publish(topic, new Uint8Array(node.maxBytes).fill(255))
      await until(() => context.expect(got.map(({ length }) => length)).toEqual([node.maxBytes]))
    })

    test("what is published just before closing arrives, and closing does not wait for a frozen one", async (context) => {
      const { link, node: frozen } = await connectByLink(context, name)
      const leaving = await connect(context, name)
      const topic = freshTopic()
      const { got } = await frozen.subscribe(topic)
      await leaving.publish(topic, "bye")
      await leaving.close()
      await until(() => context.expect(got).toEqual(["bye"]))
      await context.expect(Effect.runPromise(leaving.broker.publish(topic, Buffer.from("")))).rejects.toThrow(/is down/)
      link.kill(true)
      await frozen.close()
    })
  })

describe.concurrent("a URL", () => {
  for (const [name, { transporter }] of Object.entries({ amqp: Amqp, mqtt: Mqtt })) {
    test(`that is none for ${name} is refused without its text`, ({ expect }) => {
      for (const url of ["http://me:secret@host", `${name}://me:secret@`, `${name}://me:12/secret@host`, "secret"])
        expect(() => transporter({ url })).toThrow(/^\w+\.transporter: url must be like (?!.*secret)/)
    })

    test(`at which no ${name} broker answers fails, and does not show the password`, async (context) => {
      const port = await listen(context, (socket) => socket.destroy())
      const error = await connect(context, name, `${name}://me:secret@127.0.0.1:${port}`).catch((error) => error)
      context.expect(String(error)).toMatch(/^Unavailable: Cannot connect to/)
      context.expect(inspect(error, { depth: 10 })).not.toContain("secret")
    })
  }

  test("gives an MQTT broker its user and password, decoded", async (context) => {
    let received = ""
    const port = await listen(context, (socket) =>
      socket
        .on("error", () => {})
        .once("data", (data) => {
          received = data.toString()
          // CONNACK: bad user name or password.
          socket.end(Uint8Array.of(0x20, 2, 0, 4))
        }),
    )
    const url = `mqtt://m%3Ae:p%40ss%2F@127.0.0.1:${port}`
    await context.expect(connect(context, "mqtt", url)).rejects.toThrow(/Bad username or password/)
    context.expect(received).toContain("\0\x03m:e\0\x05p@ss/")
  })
})

describe.concurrent("another client", () => {
  test.skipIf(!services.redis)("of Redis has the same channel and text", async (context) => {
    const node = await connect(context, "redis")
    const client = await createClient({ url: services.redis!, RESP: 3 }).connect()
    context.onTestFinished(() => client.destroy())
    const topic = `MOL-${freshTopic()}.REQ.node-1`
    const { got } = await node.subscribe(topic)
    const theirs: Array<string> = []
    await client.subscribe(topic, (message) => theirs.push(message))
    await client.publish(topic, '"é"')
    await node.publish(topic, '"ü"')
    await until(() => context.expect([got, theirs]).toEqual([['"é"', '"ü"'], got]))
  })

  test.skipIf(!services.mqtt)("of MQTT has the same topic and bytes, but for what it had retained", async (context) => {
    const node = await connect(context, "mqtt")
    const client = await mqtt.connectAsync(services.mqtt!)
    const topic = `MOL-${freshTopic()}.REQ.node-1`
    context.onTestFinished(async () => {
      await client.publishAsync(topic, "", { retain: true, qos: 1 })
      await client.endAsync()
    })
    await client.publishAsync(topic, "old", { retain: true, qos: 1 })
    const { got } = await node.subscribe(topic)
    const theirs: Array<string> = []
    await client.on("message", (_, message) => theirs.push(message.toString())).subscribeAsync(topic)
    await client.publishAsync(topic, "é", { qos: 1 })
    await node.publish(topic, "ü")
    await until(() => context.expect(got).toEqual(["é", "ü"]))
    await until(() => context.expect(theirs).toEqual(["old", "é", "ü"]))
  })
})

describe.skipIf(!services["redis-server"])("a Redis server", () => {
  test("that refuses a channel says so, and one that drops a subscriber gets it back", async (context) => {
    const url = await startRedis()
    const admin = clientOf(url)
    await admin.call("ACL", "SETUSER", "node", "on", ">p@ss", "&shop.*", "+publish", "+subscribe", "+@connection")
    const node = await connect(context, "redis", url.replace("//", "//node:p%40ss@"))
    await context.expect(node.subscribe("other")).rejects.toThrow(/Cannot subscribe to "other" on Redis: NOPERM/)

    const { got } = await node.subscribe("shop.a")
    await admin.config("SET", "client-output-buffer-limit", "pubsub 1mb 0 0")
    await node.publish("shop.a", "a".repeat(2 ** 21))
    await until(async () => {
      await node.publish("shop.a", "after")
      context.expect(got[0]).toBe("after")
    })
  })
})
