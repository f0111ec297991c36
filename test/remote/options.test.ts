import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto"
import { Effect, Latch, Layer, Schema, Stream } from "effect"
import { pack, unpack } from "msgpackr"
import { Action, Conflict, Input, Output, Unavailable } from "stagecraft"
import { Events } from "stagecraft/events"
import { Remote, Transporter } from "stagecraft/remote"
import { describe, expect } from "vitest"
import { eventually } from "../support/processes.ts"
import { inMemory, onEachTransporter, who } from "./cluster.ts"

const msgpack: Remote.Serializer = { name: "msgpack", encode: pack, decode: unpack }

const seal = (key: Buffer): Remote.Serializer => ({
  name: "sealed",
  encode: (value) => {
    const iv = randomBytes(12)
    const cipher = createCipheriv("aes-256-gcm", key, iv)
    const body = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()])
    return Buffer.concat([iv, cipher.getAuthTag(), body])
  },
  decode: (bytes) => {
    const cipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, 12)).setAuthTag(bytes.subarray(12, 28))
    return JSON.parse(Buffer.concat([cipher.update(bytes.subarray(28)), cipher.final()]).toString())
  },
})

const input = { text: Schema.String }
const echo = Action.make("echo", {
  input,
  output: Schema.String,
  execute: ({ text }) => (text === "no" ? Effect.fail(new Conflict({ message: "No" })) : Effect.succeed(text)),
})
const pipe = Action.make("pipe", {
  input: { body: Input.Stream },
  output: Output.bytes(),
  execute: ({ body }) => Effect.succeed(body),
})
const twice = Action.make("twice", {
  input,
  output: Output.stream(Schema.String),
  execute: ({ text }) => Effect.succeed(Stream.make(text, text)),
})
const said = Events.make("said", input)
const watch = Events.watch("watch", [said], { rules: [], eventRules: [] })

/** Sends the text in every way that there is, and gives what arrives. */
const sendEveryWay = Effect.fnUntraced(function* (text: string) {
  const events = yield* watch()
  yield* Events.broadcast(said, { text })
  const bytes = yield* Stream.runCollect(yield* Remote.call(pipe, { body: Stream.make(Buffer.from(text)) }))
  return [
    ...(yield* Effect.forEach([1, 2, 3], () => Remote.call(echo, { text }), { concurrency: 3 })),
    ...(yield* Stream.runCollect(yield* Remote.call(twice, { text }))),
    Buffer.concat(bytes).toString(),
    ...(yield* Stream.runCollect(Stream.take(events, 1))).map(({ payload }) => payload.text),
  ]
})

const reach = (count: number) => Effect.replicateEffect(Remote.call(who, {}), count)

onEachTransporter((test) => {
  test("a serializer carries calls, errors, streams and broadcasts", async ({ cluster: { node } }) => {
    const options = { serializer: msgpack }
    const [caller] = await Promise.all([node("b", [], options), node("a", [echo, pipe, twice], options)])
    expect(await caller.run(sendEveryWay("\0\u001E€😀"))).toEqual(Array(7).fill("\0\u001E€😀"))
    expect(await caller.fail(Remote.call(echo, { text: "no" }))).toBeInstanceOf(Conflict)
  })

  test("nodes that disagree on the serializer say so by name", async ({ cluster: { node } }) => {
    const [plain, packed, sealed] = await Promise.all([
      node("plain", [who]),
      node("packed", [who], { serializer: msgpack }),
      node("sealed", [], { serializer: seal(randomBytes(32)) }),
    ])
    const explain = async (from: typeof plain, to: string) =>
      (await from.fail(Remote.call(who, {}, { node: to }))).message
    expect(await explain(plain, "packed")).toContain('the sender uses "JSON", and the receiver "msgpack"')
    expect(await explain(packed, "plain")).toContain('the sender uses "msgpack", and the receiver "JSON"')
    expect(await explain(sealed, "packed")).toContain('the sender uses "sealed", and the receiver "msgpack"')
    const send = Effect.promise(() => packed.run(Events.broadcast(said, { text: "" })))
    const watched = Effect.flatMap(watch(), (events) => Effect.andThen(send, Stream.runHead(events)))
    expect(await plain.fail(watched)).toMatchObject({ message: "Events may have been missed" })
    expect(plain.logged(/Broadcasts were missed.*"msgpack".*"JSON"/)).toHaveLength(1)
  })

  test("a balancer takes turns, draws lots, or is the user's", async ({ cluster: { node } }) => {
    const given: Array<unknown> = []
    const byText: Remote.Balancer = (nodes, call) => {
      given.push(nodes)
      return nodes.find(({ name }) => name === call.input.text)
    }
    await Promise.all([node("a", [who]), node("b", [who])])
    const [turns, lots, own] = await Promise.all([
      node("turns", [], { balancer: "roundRobin" }),
      node("lots", [], { balancer: "random" }),
      node("own", [], { balancer: byText }),
    ])
    await eventually(async () => expect((await turns.run(reach(6))).join("")).toMatch(/^(ababab|bababa)$/))
    await eventually(async () => expect((await lots.run(reach(40))).join("")).toMatch(/aa.*bb|bb.*aa/))
    expect(await eventually(() => own.run(Effect.forEach(["b", "a"], (text) => Remote.call(who, { text }))))).toEqual([
      "b",
      "a",
    ])
    expect(given.at(-1)).toEqual(["a", "b"].map((name) => ({ name, actions: ["who"] })))
    await expect(own.run(Remote.call(who, { text: "c" }))).rejects.toThrow("the balancer gave none of the nodes")
  })
})

describe.concurrent("options", () => {
  inMemory(
    "a serializer that encrypts leaves no text on the broker, and another key runs nothing",
    async ({ cluster }) => {
      const sent: Array<Uint8Array> = []
      const transporter = cluster.tapped((_, message) => Effect.sync(() => sent.push(message) > 0))
      const options = { transporter, serializer: seal(randomBytes(32)) }
      const [caller, stranger] = await Promise.all([
        cluster.node("b", [], options),
        cluster.node("c", [], { serializer: seal(randomBytes(32)) }),
        cluster.node("a", [echo, pipe, twice], options),
      ])
      expect(await caller.run(sendEveryWay("secret"))).toEqual(Array(7).fill("secret"))
      expect(Buffer.concat(sent).toString()).not.toMatch(/secret|c2VjcmV0/)
      expect((await stranger.fail(Remote.call(echo, { text: "" }))).message).toContain('cannot be read by "sealed"')
    },
  )

  inMemory("a serializer that throws on an answer fails that call alone", async ({ cluster: { node } }) => {
    const encode = (value) => {
      if (value.value === "bad") throw new Error("No")
      return pack(value)
    }
    const options = { serializer: { ...msgpack, encode } }
    const [caller] = await Promise.all([node("b", [], options), node("a", [echo], options)])
    expect((await caller.fail(Remote.call(echo, { text: "bad" }))).message).toContain(
      '"msgpack" cannot write the answer to echo',
    )
    expect(await caller.run(Remote.call(echo, { text: "good" }))).toBe("good")
  })

  inMemory("the latency balancer avoids a node that is far away", async ({ cluster: { node, tapped } }) => {
    const transporter = tapped(() => Effect.as(Effect.sleep(150), true))
    const [caller] = await Promise.all([
      node("c", [], { balancer: "latency" }),
      node("a", [who], { transporter }),
      node("b", [who]),
    ])
    await caller.run(Remote.call(who, {}, { node: "a" }))
    await eventually(async () => expect(await caller.run(reach(15))).toEqual(Array(15).fill("b")), 10_000)
  })

  inMemory("a broker gets only plain topics, and junk on them is logged and skipped", async ({ cluster }) => {
    const topics = new Set<string>()
    const transporter = cluster.tapped((topic) => Effect.sync(() => topics.add(topic).size > 0))
    const options = { transporter, namespace: "n".repeat(100) }
    const [caller] = await Promise.all([
      cluster.node("b".repeat(100), [], options),
      cluster.node("a", [echo, pipe, twice], options),
    ])
    await caller.run(sendEveryWay("#"))
    expect([...topics].filter((topic) => !/^[\w.-]{1,200}$/.test(topic))).toEqual([])
    const head = `\u0001${"a".repeat(16)}`
    const junk = [
      "",
      "\u0002later",
      "\u0001nobody",
      `${head}\u0001`,
      `${head}\u0007${"\0".repeat(14)}`,
      `${head}\u007F${"\0".repeat(14)}`,
    ]
    const { publish } = await caller.run(Effect.scoped(transporter.connect))
    for (const topic of Array.from(topics)) for (const text of junk) await caller.run(publish(topic, Buffer.from(text)))
    expect(await caller.run(Remote.call(echo, { text: "still" }))).toBe("still")
    expect(caller.logged(/reads format version 1 alone, not 2/).length).toBeGreaterThan(0)
  })

  inMemory("a call whose message is lost fails, and one that the broker refuses fails at once", async ({ cluster }) => {
    const transporter = cluster.tapped((_, message) => {
      const text = Buffer.from(message).toString()
      if (text.includes("refused")) return Effect.fail(new Unavailable({ message: "Full" })) as never
      return Effect.succeed(!text.includes("dropped"))
    })
    const [caller] = await Promise.all([
      cluster.node("b", [], { transporter, patience: 1000 }),
      cluster.node("a", [echo]),
    ])
    expect((await caller.fail(Remote.call(echo, { text: "refused" }))).message).toBe("Full")
    expect((await caller.fail(Remote.call(echo, { text: "dropped" }))).message).toContain("stopped answering")
  })

  inMemory("two serves that stop together can call each other to the end", async ({ cluster: { node } }) => {
    const began = Latch.makeUnsafe()
    const late = Effect.delay(Remote.call(who, {}), 500)
    const relay = Action.make("relay", { output: Schema.String, execute: () => Effect.andThen(began.open, late) })
    const [caller, server] = await Promise.all([node("b"), node("a", [], { patience: 1000 })])
    const serving = server.fork(Layer.launch(Layer.merge(Remote.serve([who]), Remote.serve([relay]))))
    const result = caller.run(Effect.andThen(Remote.waitFor([relay]), Remote.call(relay, {})))
    await caller.run(began.await)
    serving.interruptUnsafe()
    expect(await result).toBe("a")
  })

  inMemory.for([
    [{ transporter: undefined }, "transporter must be one"],
    [{ namespace: "a/#" }, "letters, digits and dashes"],
    [{ node: "a.*" }, "letters, digits and dashes"],
    [{ balancer: "fastest" }, "balancer must be a function or one of"],
    [{ serializer: { ...msgpack, name: "" } }, "a serializer needs"],
    [{ serializer: { name: "half", encode: pack } }, "a serializer needs"],
  ] as const)("%j is refused", ([options, message]) => {
    expect(() => Remote.layer({ transporter: Transporter.memory(), ...options } as never)).toThrow(message)
  })
})
