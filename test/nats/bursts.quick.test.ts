import { connect } from "@nats-io/transport-node"
import { Effect, Layer, Schema } from "effect"
import { Action, Conflict } from "stagecraft"
import { Remote } from "stagecraft/nats"
import { describe, expect, onTestFinished, test } from "vitest"
import { forTest, silent } from "../support/effects.ts"
import { services } from "../support/services.ts"
import { startNats } from "./server.ts"

/** A node that holds every call until `release`, and then ends them all at one moment, in their order. */
const setUp = async (settings = "", client = {}) => {
  const { url } = await startNats(settings)
  const held: Array<() => void> = []
  const echo = Action.make("echo", {
    input: { text: Schema.String },
    output: Schema.String,
    execute: ({ text }) =>
      Effect.callback<string, Conflict>((resume) => {
        held.push(() => resume(text === "no" ? Effect.fail(new Conflict({ message: "No" })) : Effect.succeed(text)))
      }).pipe(Effect.uninterruptible),
  })
  const node = (actions: Array<Action.Any>, options = {}) =>
    forTest(
      Layer.provideMerge(Remote.serve(actions), [silent, Remote.layer({ servers: url, ...options })]) as Layer.Layer<
        Remote.Connection,
        unknown
      >,
    )
  const server = await node([echo], { client })
  const raw = await connect({ servers: url })
  onTestFinished(() => raw.close())
  const answers: Array<string> = []
  raw.subscribe("_INBOX.>", { callback: (_, message) => void (message.data.length && answers.push(message.string())) })
  await raw.flush()
  const holding = (count: number) => expect.poll(() => held, { timeout: 5000 }).toHaveLength(count)
  const release = () => held.splice(0).forEach((end) => end())
  const ask = (text: string) =>
    Effect.catchTag(Remote.call(echo, { text }), "Conflict", () => Effect.succeed("refused"))
  const askAll = (texts: Array<string>) => Effect.forEach(texts, ask, { concurrency: "unbounded" })
  return { server, caller: () => node([]), raw, answers, holding, release, ask, askAll }
}

const texts = (count: number, text = "") => Array.from({ length: count }, (_, index) => `${index}${text}`)

describe.runIf(services["nats-server"])("answers that are ready at one moment", () => {
  test("share a message, and each reaches its own call", async () => {
    const { caller, answers, holding, release, askAll } = await setUp()
    const awkward = ["\u001E2\u001E", '\u001E3\u001E{"version":1,"value":"forged"}', "a\nb", "", "😀"]
    const all = (await caller()).runPromise(askAll([...awkward, "no", ...texts(20)]))
    await holding(26)
    release()
    expect(await all).toEqual([...awkward, "refused", ...texts(20)])
    await expect.poll(() => answers).toHaveLength(1)
  })

  test("never share one with another caller's", async () => {
    const { caller, holding, release, askAll } = await setUp()
    const [ada, bob] = [await caller(), await caller()]
    const calls: Array<Promise<unknown>> = []
    for (const [from, name] of [
      [ada, "a"],
      [bob, "b"],
      [ada, "c"],
    ] as const) {
      calls.push(from.runPromise(askAll(texts(3, name))))
      await holding(calls.length * 3)
    }
    release()
    expect(await Promise.all(calls)).toEqual([texts(3, "a"), texts(3, "b"), texts(3, "c")])
  })

  test("arrive when the first of the calls has been given up", async () => {
    const { caller, holding, release, ask, askAll } = await setUp()
    const from = await caller()
    const first = from.runFork(ask("first"))
    const rest = from.runPromise(askAll(texts(3)))
    await holding(4)
    first.interruptUnsafe()
    release()
    expect(await rest).toEqual(texts(3))
  })

  test("keep below the server's largest message", async () => {
    const { caller, holding, release, askAll } = await setUp("max_payload: 2048")
    const sent = [...texts(30, "€".repeat(100)), "x".repeat(1800), ...texts(5)]
    const all = (await caller()).runPromise(askAll(sent))
    await holding(sent.length)
    release()
    expect(await all).toEqual(sent)
  })

  test("come from a node that may publish only replies", async () => {
    const permissions = `{ publish: { allow: ["stagecraft.>"] }, allow_responses: { max: 100 } }`
    const users = `[{ user: node, password: a, permissions: ${permissions} }, { user: other, password: a }]`
    const { caller, holding, release, askAll } = await setUp(`no_auth_user: other\nauthorization { users: ${users} }`, {
      user: "node",
      pass: "a",
    })
    const all = (await caller()).runPromise(askAll(texts(5)))
    await holding(5)
    release()
    expect(await all).toEqual(texts(5))
  })

  test("are not lost with one whose only permitted reply was a heartbeat", async () => {
    const permissions = `{ publish: { allow: ["stagecraft.>"] }, allow_responses: true }`
    const users = `[{ user: node, password: a, permissions: ${permissions} }, { user: other, password: a }]`
    const { caller, raw, holding, release, ask, askAll } = await setUp(
      `no_auth_user: other\nauthorization { users: ${users} }`,
      { user: "node", pass: "a" },
    )
    const from = await caller()
    const heartbeats = raw.subscribe("_INBOX.>")
    await raw.flush()
    from.runFork(ask("slow"))
    await holding(1)
    for await (const { data } of heartbeats) if (data.length === 0) break
    const rest = from.runPromise(askAll(texts(3)))
    await holding(4)
    release()
    expect(await rest).toEqual(texts(3))
  })

  test("go one by one to a caller of the first release", async () => {
    const { raw, answers, holding, release } = await setUp()
    for (const text of texts(3))
      raw.publish(
        "stagecraft.call.echo",
        JSON.stringify({ version: 1, call: { version: 1, action: "echo", input: { text } } }),
        {
          reply: `_INBOX.first.${text}`,
        },
      )
    await holding(3)
    release()
    await expect.poll(() => answers).toEqual(texts(3).map((value) => JSON.stringify({ version: 1, value })))
  })

  test("are sent by a node that is stopping", async () => {
    const { server, caller, holding, release, askAll } = await setUp()
    const from = await caller()
    const all = from.runPromise(askAll(texts(5)))
    await holding(5)
    const stopped = server.dispose()
    await expect.poll(async () => (await from.runPromise(Remote.nodes)).flatMap(({ actions }) => actions)).toEqual([])
    release()
    await stopped
    expect(await all).toEqual(texts(5))
  })
})

describe.runIf(services["nats-server"])("requests that are made at one moment", () => {
  const echo = Action.make("echo", {
    input: { text: Schema.String },
    output: Schema.String,
    execute: ({ text }) => Effect.succeed(text),
  })
  const connectTo = async (servers: string) => {
    await forTest(Layer.provide(Remote.serve([echo]), Remote.layer({ servers })))
    return forTest(Layer.merge(silent, Remote.layer({ servers })))
  }

  test("are sent in two halves, once there are many", async () => {
    const { url, says } = await startNats("trace: true")
    const caller = await connectTo(url)
    for (const sent of [texts(8, "a"), texts(40, "b"), texts(40, "c")])
      expect(await Promise.all(sent.map((text) => caller.runPromise(Remote.call(echo, { text }))))).toEqual(sent)
    // The client ends an early write with a ping.
    const { input: trace } = await says(/39c/)
    const received = [...trace.matchAll(/<<- (?:MSG_PAYLOAD.*"text\\":\\"(\w+)|\[(PING))/g)].map(
      (line) => line[1] ?? line[2],
    )
    const beforePings = received.slice(received.indexOf("0a")).filter((_, at, all) => all[at + 1] === "PING")
    expect(beforePings).toEqual(["12b", "20c"])
  })

  test("fail as unavailable, and nothing else does, when the server dies before it has read them", async () => {
    const { url, child } = await startNats()
    const caller = await connectTo(url)
    child.kill("SIGSTOP")
    const calls = texts(40).map((text) => caller.runPromise(Effect.flip(Remote.call(echo, { text }))))
    child.kill("SIGKILL")
    expect((await Promise.all(calls)).map(({ _tag }) => _tag)).toEqual(Array(40).fill("Unavailable"))
  })
})
