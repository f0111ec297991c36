// What a real broker of Moleculer's would not send, or not at a moment of the test's choosing.
import { Context, Effect, Layer, Queue, Schema, Stream } from "effect"
import { pack } from "msgpackr"
import { Action, ActionContext, Input, Output, Reply } from "stagecraft"
import { Events } from "stagecraft/events"
import { Moleculer } from "stagecraft/moleculer"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Remote, Transporter } from "stagecraft/remote"
import { expect, test } from "vitest"
import { captureLogs, forTest } from "../support/effects.ts"

const echo = Action.make("echo", {
  input: { n: Schema.Int },
  output: Schema.Int,
  execute: ({ n }) => Effect.succeed(n),
})
const Far = Action.contract("far.away", { output: Schema.String })

/** One of our nodes, on a broker where the test plays every other. */
const start = async (actions: ReadonlyArray<Action.Any> = [echo], options = {}) => {
  const subscribers = new Set<{ topic: string; onMessage: (message: Uint8Array) => void }>()
  const sent: Array<{ topic: string } & Record<string, unknown>> = []
  const deliver = (topic: string, message: Uint8Array) => {
    for (const each of subscribers) if (each.topic === topic) each.onMessage(message)
  }
  const publish = (topic: string, message: Uint8Array) =>
    Effect.sync(() => {
      const packet = JSON.parse(Buffer.from(message).toString())
      sent.push({ topic, ...packet })
      setImmediate(deliver, topic, message)
    })
  const subscribe = (topic: string, onMessage) => {
    const subscriber = { topic, onMessage }
    return Effect.acquireRelease(
      Effect.sync(() => void subscribers.add(subscriber)),
      () => Effect.sync(() => subscribers.delete(subscriber)),
    )
  }
  const statuses = Effect.runSync(Queue.unbounded<"up" | "down">())
  const setStatus = (status: "up" | "down") => Queue.offerUnsafe(statuses, status)
  const connect = Effect.succeed({ publish, subscribe, status: Stream.fromQueue(statuses) })
  const transporter = Transporter.make({ name: "test", maxBytes: 100_000, connect })
  const logs = captureLogs()
  const layer = () => Layer.provideMerge(Moleculer.layer({ transporter, protocol: 5, ...options }), logs.layer)
  const ours = await forTest(Layer.provideMerge(Remote.serve(actions), layer()) as ReturnType<typeof layer>)
  const node = sent[0]!.sender as string
  const send = (topic: string, fields = {}) =>
    deliver(`MOL.${topic}`, Buffer.from(JSON.stringify({ ver: "5", sender: "a", ...fields })))
  /** Takes the oldest packet that our node has sent to the topic. */
  const take = async (topic: string) => {
    const find = () => sent.findIndex((packet) => packet.topic === `MOL.${topic}`)
    await expect.poll(find, { interval: 2 }).not.toBe(-1)
    return sent.splice(find(), 1)[0]!
  }
  const introduce = (sender: string, fields = {}) =>
    send("INFO", { sender, instanceID: "1", seq: 1, services: [{ name: "far", actions: [Far] }].map(list), ...fields })
  const list = ({ name, actions }) => ({ name, actions: actions.map(({ name }) => ({ name })) })
  const texts = () => logs.lines.map(({ text }) => text)
  return { ours, node, layer, sent, deliver, send, take, introduce, texts, setStatus }
}

test("a packet that cannot be read is named in the log once, and harms nothing", async () => {
  const { node, deliver, send, take, texts } = await start()
  const topic = `REQ.${node}`
  const request = { id: "1", action: "echo", params: { n: 1 } }
  deliver(`MOL.${topic}`, pack({ ver: "5", sender: "a", ...request }))
  deliver(`MOL.${topic}`, Buffer.from("[1]"))
  for (let count = 0; count < 5; count++) send(topic, { ...request, ver: "4" })
  send(topic, { ...request, meta: "x" })
  send("INFO", { services: 5 })
  deliver("MOL.INFO", Buffer.from(`{"ver":${"[".repeat(50_000)}${"]".repeat(50_000)}}`))
  expect(texts()).toEqual([
    expect.stringMatching(/on MOL.REQ.* not JSON.*serializer/),
    expect.stringContaining("no packet of Moleculer's"),
    expect.stringContaining('The node "a" speaks protocol "4", and this one 5'),
    expect.stringMatching(/"a" sent it malformed.*meta/),
    expect.stringMatching(/on MOL.INFO .* malformed.*services/),
    expect.stringContaining("A packet on MOL.INFO is ignored"),
  ])
  send(topic, { ...request, id: "2" })
  expect(await take("RES.a")).toMatchObject({ id: "2", success: true, data: 1 })
})

test("any value in any field of any packet leaves the node working, and the log bounded", async () => {
  const { ours, node, send, sent, take, texts, introduce } = await start()
  const packets = {
    [`REQ.${node}`]: {
      id: "1",
      action: "echo",
      params: { n: 1 },
      meta: {},
      timeout: 0,
      requestID: "r",
      stagecraft: {},
    },
    [`RES.${node}`]: { id: "1", success: false, error: {} },
    [`EVENT.${node}`]: { event: "e", data: {}, groups: [], broadcast: true, meta: {}, parentID: "p" },
    INFO: { services: [], instanceID: "1", seq: 1, client: {} },
    PING: { id: "1", time: 1 },
    HEARTBEAT: {},
    DISCOVER: {},
    DISCONNECT: {},
  }
  const values = [undefined, null, true, -1, 1e300, "", "__proto__", "a\nb", [null], [[]], { toString: 1, user: [] }]
  for (const [topic, packet] of Object.entries(packets))
    for (const field of ["sender", "ver", ...Object.keys(packet)])
      for (const value of values) send(topic, { ...packet, [field]: value })
  for (let count = 0; count < 200; count++) send("INFO", { sender: `node-${count}`, ver: "3" })
  expect(texts()).toHaveLength(101)
  expect(texts().filter((text) => text.includes("\n"))).toEqual([])
  expect(sent.filter(({ error }) => (error as { code?: number })?.code === 500)).toEqual([])
  introduce("b")
  const calling = ours.runPromise(Remote.call(Far, {}))
  send(`RES.${node}`, { sender: "b", id: (await take("REQ.b")).id, success: true, data: "here" })
  expect(await calling).toBe("here")
})

test("an action that is not listed is not found, and a timeout is answered", async () => {
  const { node, send, take } = await start([Action.make("hang", { execute: () => Effect.never })])
  for (const action of ["echo", "constructor"]) {
    send(`REQ.${node}`, { id: "1", action })
    expect(await take("RES.a")).toMatchObject({ error: { code: 404, type: "SERVICE_NOT_FOUND", retryable: true } })
  }
  send(`REQ.${node}`, { id: "1", action: "hang", timeout: 5 })
  expect(await take("RES.a")).toMatchObject({ error: { code: 504, type: "Timeout", retryable: true } })
})

test("a call goes on to the next node if the first has not run it, and only then", async () => {
  const { ours, node, send, take, introduce } = await start()
  const refuse = (id: unknown, action: string) => {
    const error = { type: "SERVICE_NOT_FOUND", code: 404, message: "Not found", data: { action, nodeID: "a" } }
    send(`RES.${node}`, { id, success: false, error })
  }
  introduce("a")
  const nested = ours.runPromise(Effect.flip(Remote.call(Far, {})))
  const moved = ours.runPromise(Remote.call(Far, {}))
  const ids = [(await take("REQ.a")).id, (await take("REQ.a")).id]
  introduce("b")
  refuse(ids[0], "some.other")
  refuse(ids[1], Far.name)
  const { id } = await take("REQ.b")
  send(`RES.${node}`, { sender: "a", id, success: true, data: "from another node" })
  send(`RES.${node}`, { sender: "b", id, success: true, data: "b" })
  expect(await nested).toMatchObject({ _tag: "Unavailable" })
  expect(await moved).toBe("b")
})

test("a call fails when its node restarts or connects anew, or no answer comes", async () => {
  const { ours, send, take, introduce } = await start([], { timeout: "500 millis" })
  introduce("a")
  for (const [happen, message] of [
    [() => introduce("a", { instanceID: "2" }), "is gone; the call may have run"],
    [() => send("DISCOVER"), "had lost its connection"],
    [() => {}, "has not answered in 500 ms"],
  ] as const) {
    const calling = ours.runPromise(Effect.flip(Remote.call(Far, {})))
    await take("REQ.a")
    happen()
    expect((await calling).message).toContain(message)
  }
})

test("packets that overtake each other lose no answer, and bring no node back", async () => {
  const { ours, node, send, take, introduce } = await start()
  introduce("a", { seq: 2 })
  introduce("a", { seq: 1, services: [] })
  const calling = ours.runPromise(Remote.call(Far, {}))
  const { id } = await take("REQ.a")
  send("DISCONNECT")
  introduce("a", { seq: 3 })
  setTimeout(() => send(`RES.${node}`, { id, success: true, data: "late" }), 5)
  expect(await calling).toBe("late")
  expect(await ours.runPromise(Remote.nodes)).toEqual([{ name: node, actions: ["echo"] }])
})

test("a stopping node answers the call of one that has not yet read that it stops", async () => {
  const { ours, node, send, sent, take, introduce } = await start()
  introduce("a")
  const stopping = ours.dispose()
  const { id } = await take("PING.a")
  expect(sent.findLast(({ topic }) => topic === "MOL.INFO")).toMatchObject({ services: [] })
  await new Promise((resolve) => setTimeout(resolve, 250))
  send(`REQ.${node}`, { id: "1", action: "echo", params: { n: 1 } })
  send(`PONG.${node}`, { id })
  await stopping
  expect(sent.slice(-2)).toMatchObject([{ topic: "MOL.RES.a", data: 1 }, { topic: "MOL.DISCONNECT" }])
})

test("between our own nodes, hidden fields and idempotency keys pass, and a node prefers itself", async () => {
  let runs = 0
  const pay = Action.make("pay", {
    input: { owner: Input.hidden(Input.withDefault(Schema.String, "nobody")) },
    output: Schema.String,
    execute: ({ owner }) => Effect.sync(() => `${owner} ${++runs}`),
  }).pipe(Policy.idempotent())
  const { ours, layer, sent } = await start()
  await forTest(Layer.provide(Remote.serve([pay, echo]), [layer(), Idempotency.layerMemory]))
  const call = Remote.call(pay, { owner: "ada" }, { idempotencyKey: "k" }).pipe(
    ActionContext.provide({ user: { id: "1" } }),
  )
  expect(await ours.runPromise(Effect.all([call, call]))).toEqual(["ada 1", "ada 1"])
  const countSent = () => sent.filter(({ action }) => action === "echo").length
  await ours.runPromise(Effect.replicateEffect(Remote.call(echo, { n: 1 }), 4))
  expect(countSent()).toBe(0)
  await ours.runPromise(Effect.replicateEffect(Remote.call(echo, { n: 1 }, { preferLocal: false }), 4))
  expect(countSent()).toBe(2)
})

test("a lost connection ends calls and watchers, and the node introduces itself when it is back", async () => {
  const { ours, node, send, sent, take, introduce, setStatus } = await start()
  const watch = Events.watch("watch", [Events.make("e")], { rules: [], eventRules: [] })
  const watching = ours.runPromise(Effect.flip(Effect.scoped(Effect.flatMap(watch(), Stream.runDrain))))
  introduce("a")
  const calling = ours.runPromise(Effect.flip(Remote.call(Far, {})))
  await take("REQ.a")
  const { seq } = sent.splice(0).findLast(({ topic }) => topic === "MOL.INFO")!
  setStatus("down")
  expect(await calling).toMatchObject({ message: "The connection was lost; the call may have run" })
  expect(await watching).toMatchObject({ message: "Events may have been missed" })
  setStatus("up")
  await take("DISCOVER")
  expect((await take("INFO")).seq).toBeGreaterThan(seq as number)
  send("HEARTBEAT", { sender: "b" })
  expect(await take("DISCOVER.b")).toMatchObject({ sender: node })
})

test("an emit is sent for the groups whose pattern matches, but not for those of the job store", async () => {
  const { ours, sent, introduce } = await start()
  const patterns = { mail: "a.b.c", exact: "a.b.c", any: "**", end: "**.c", one: "a.?.*", short: "a.*", other: "a.b" }
  const slow = `${"*a".repeat(40)}!`
  const services = Object.entries({ ...patterns, slow }).map(([name, pattern]) => ({
    name,
    events: [{ name: pattern }],
  }))
  introduce("a", { services })
  const Mail = Layer.provideMerge(
    Events.subscribe("a.**", Action.make("mail", { execute: () => Effect.void })),
    Jobs.layerMemory,
  )
  const emit = (name: string) => Events.emit(Events.make(name), {})
  await ours.runPromise(Effect.provide(Effect.forEach(["a.b.c", "a".repeat(100)], emit), Mail))
  const events = sent.filter(({ topic }) => topic === "MOL.EVENT.a")
  expect(events.map(({ groups }) => groups)).toEqual([["exact", "any", "end", "one"], ["any"]])
})

test("a group that stops still stores what was sent to it, and is told of a broadcast that it does not get", async () => {
  const { ours, node, send, sent, take, introduce, texts } = await start([])
  const got: Array<number> = []
  const note = Action.make("note", { input: { n: Schema.Int }, execute: ({ n }) => Effect.sync(() => got.push(n)) })
  const shared = await ours.runPromise(Effect.context())
  const store = await (await forTest(Jobs.layerMemory)).runPromise(Effect.context())
  const subscribe = () =>
    forTest(Layer.provide(Events.subscribe("e", note), Layer.succeedContext(Context.merge(shared, store))))
  const first = await subscribe()
  send(`EVENT.${node}`, { event: "e", data: { n: 0 }, broadcast: true })
  expect(texts()).toEqual([expect.stringContaining("It is a broadcast")])

  introduce("a")
  const stopping = first.dispose()
  const { id } = await take("PING.a")
  expect(sent.findLast(({ topic }) => topic === "MOL.INFO")).toMatchObject({ services: [] })
  for (const n of [1, 2, 3]) send(`EVENT.${node}`, { event: "e", data: { n }, groups: ["note"] })
  send(`PONG.${node}`, { id })
  await stopping
  send("DISCONNECT")
  await subscribe()
  await expect.poll(() => got, { timeout: 10_000 }).toEqual([1, 2, 3])
})

test("two of our nodes that start together do not share a name", async () => {
  const transporter = Transporter.memory()
  const starts = [1, 2].map(() => forTest(Moleculer.layer({ transporter, protocol: 4, node: "web" })))
  expect(await Promise.allSettled(starts)).toContainEqual({
    status: "rejected",
    reason: expect.objectContaining({ message: 'Another node is named "web"' }),
  })
})

test("a message that the broker would not take is TooLarge", async () => {
  const { ours, introduce } = await start()
  introduce("a")
  const large = ActionContext.provide({ meta: { text: "x".repeat(100_000) } })
  for (const sending of [Remote.call(Far, {}), Events.broadcast(Events.make("e"), {})])
    expect(await ours.runPromise(Effect.flip(large(sending as Effect.Effect<unknown, unknown>)))).toMatchObject({
      _tag: "TooLarge",
      message: "The message is over 100000 bytes (the limit of test)",
    })
})

test("what is not supported fails by name", async () => {
  const transporter = Transporter.memory()
  const make = (options) => () => Moleculer.layer({ transporter, protocol: 5, ...options })
  expect(make({ protocol: 3 })).toThrow("protocol must be 4 for Moleculer 0.14 or 5 for 0.15, not 3")
  expect(make({ transporter: "nats://host" })).toThrow("transporter must be one")
  expect(make({ transporter: { ...transporter, name: "amqp" } })).toThrow("AMQP is not supported")
  expect(make({ serializer: {} })).toThrow("a serializer is not supported")
  for (const node of ["a.*", "a b", "#", "a..b", ""]) expect(make({ node })).toThrow("namespace and node must be")

  const ticks = Action.make("ticks", {
    output: Output.stream(Schema.Int),
    execute: () => Effect.succeed(Stream.make(1)),
  })
  const upload = Action.make("upload", { input: { file: Input.Stream }, execute: () => Effect.void })
  await expect(start([ticks])).rejects.toThrow("ticks gives a stream")
  await expect(start([upload])).rejects.toThrow("upload needs a file")
  const download = Action.make("download", { execute: () => Reply.download(import.meta.filename) })
  const { ours, node, send, take } = await start([download])
  send(`REQ.${node}`, { id: "1", action: "download" })
  expect(await take("RES.a")).toMatchObject({ error: { code: 501, message: expect.stringContaining("A download") } })
  await expect(ours.runPromise(Remote.call(ticks, {}))).rejects.toThrow("ticks gives a stream")
})
