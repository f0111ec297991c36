import { setTimeout } from "node:timers/promises"
import { inspect } from "node:util"
import { connect } from "@nats-io/transport-node"
import { Effect, Latch, Layer, Schema, Stream } from "effect"
import { Action } from "stagecraft"
import { Events } from "stagecraft/events"
import { Remote } from "stagecraft/nats"
import { describe, expect, onTestFinished, test } from "vitest"
import { captureLogs, forTest } from "../support/effects.ts"
import { eventually, startNode } from "../support/processes.ts"
import { proxyTo } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { startNats } from "./server.ts"

const hello = Action.make("hello", { output: Schema.String, execute: () => Effect.succeed("hello") })

const node = async (servers: string, actions: Array<Action.Any> = [], options: Remote.Options = {}) => {
  const logs = captureLogs()
  const runtime = await forTest(
    Remote.serve(actions).pipe(
      Layer.provideMerge(Remote.layer({ servers, ...options })),
      Layer.provideMerge(logs.layer),
    ) as Layer.Layer<Remote.Connection, unknown>,
  )
  const logged = (pattern: RegExp) => logs.lines.filter(({ text }) => pattern.test(text)).map(({ level }) => level)
  return Object.assign(runtime, { logged })
}

const denying = (subject: string) =>
  `authorization { users: [{ user: a, password: a, permissions: { subscribe: { deny: ["${subject}"] } } }] }`
const client = { user: "a", pass: "a" }

describe.runIf(services["nats-server"])("when the NATS server", () => {
  test("refuses the token for three seconds, the node says so once and comes back", async () => {
    const token = (text: string) => `authorization { token: ${text} }`
    const server = await startNats(token("right"))
    await expect(node(server.url, [], { client: { token: "wrong" } })).rejects.toMatchObject({ _tag: "Unavailable" })
    const a = await node(server.url, [hello], { client: { token: "right" } })
    server.reload(token("other"))
    await setTimeout(3000)
    server.reload(token("right"))
    expect(await eventually(() => a.runPromise(Remote.call(hello, {}, { preferLocal: false })), 5000)).toBe("hello")
    expect(a.logged(/Authorization Violation/)).toEqual(["Error"])
  })

  test("drops a node that reads too slowly, the node logs that it has missed events", async () => {
    const server = await startNats("max_payload: 64KB\nmax_pending: 256KB")
    const raw = await connect({ servers: server.url })
    onTestFinished(() => raw.close())
    const listener = startNode("test/nats/node.fixture.ts", [server.url, "stagecraft"])
    await listener.says(/ready/)
    listener.child.kill("SIGSTOP")
    for (let i = 0; i < 400; i++) raw.publish("stagecraft.changed", new Uint8Array(60_000))
    await server.says(/Slow Consumer/)
    listener.child.kill("SIGCONT")
    await listener.says(/WARN.*missed.*too slowly[^]*INFO.*is back/, 5000)
  })

  test.each(["stagecraft.call.hello", "stagecraft.node.*.call.hello", "stagecraft.who", "_INBOX.>"])(
    "denies a subscription to %s, the start fails",
    async (subject) => {
      const { url } = await startNats(denying(subject))
      await expect(node(url, [hello], { client })).rejects.toThrow(/Permissions Violation for Subscription/)
    },
  )

  test("denies broadcasts, a listener fails to start", async () => {
    const { url } = await startNats(denying("stagecraft.events"))
    const listener = Layer.provide(Events.listen("**", hello), [
      Remote.layer({ servers: url, client }),
      captureLogs().layer,
    ])
    await expect(forTest(listener)).rejects.toThrow(/stagecraft.events/)
  })

  test("is away, watchers are told that they may have missed events, and later ones get them", async () => {
    const proxy = await proxyTo((await startNats()).url)
    const a = await node(proxy.url)
    const ticked = Events.make("ticked")
    const watch = Events.watch("watch", [ticked], { rules: [], eventRules: [] })
    const firstAfter = (step: Effect.Effect<unknown, unknown>) =>
      a.runPromise(
        Effect.flatMap(watch(), (events) => Effect.andThen(step, Stream.runHead(events))).pipe(
          Effect.timeout("10 seconds"),
          Effect.catch(Effect.succeed),
        ),
      )
    const gap = { _tag: "Unavailable", message: "Events may have been missed" }
    expect(await firstAfter(Effect.sync(proxy.cut))).toMatchObject(gap)
    expect(await firstAfter(Effect.void)).toMatchObject(gap)
    proxy.line.isDown = false
    await eventually(() => expect(a.logged(/NATS is back/)).toHaveLength(1), 5000)
    expect(await firstAfter(Events.broadcast(ticked, {}))).toMatchObject({ value: { event: "ticked" } })
  })

  test("wants a password or a token, an address may hold it, and no log or error does", async () => {
    const { url } = await startNats(`authorization { user: ada, password: "p@ss:w/rd" }`)
    const signIn = (secret: string, to = url) => node(to.replace("//", `//${secret}@`), [hello])
    const a = await signIn(`ada:${encodeURIComponent("p@ss:w/rd")}`)
    expect(await a.runPromise(Remote.call(hello, {}, { preferLocal: false }))).toBe("hello")
    await signIn("secret", (await startNats("authorization { token: secret }")).url)
    const refusals = await Promise.all([url, "nats://127.0.0.1:1"].map((to) => signIn("ada:wrong", to).catch(inspect)))
    expect(refusals).toEqual([expect.stringContaining("Authorization"), expect.stringContaining("Cannot connect")])
    expect([inspect(refusals).includes("ada:wrong"), a.logged(/p(@|%40)ss/)]).toEqual([false, []])
    expect(() => Remote.layer({ servers: ["a:b@one", "a:c@two"] })).toThrow("the same credentials")
  })

  test("freezes, a node goes to the other one that is listed", async () => {
    const [first, second] = await Promise.all([startNats(), startNats()])
    await node(second.url, [hello])
    const caller = await node(first.url, [], { servers: [first.url, second.url], client: { noRandomize: true } })
    first.child.kill("SIGSTOP")
    expect(await eventually(() => caller.runPromise(Remote.call(hello, {})), 20_000)).toBe("hello")
    expect(caller.logged(/is lost/)).toEqual(["Warn"])
  })

  test("has a small max_payload, a call or broadcast that is over it names that limit", async () => {
    const a = await node((await startNats("max_payload: 2048")).url)
    const input = { text: Schema.String }
    const text = "x".repeat(3000)
    const tooLarge = { _tag: "TooLarge", message: "The message is over 2048 bytes (the limit of the nats broker)" }
    expect(await a.runPromise(Effect.flip(Events.broadcast(Events.make("said", input), { text })))).toMatchObject(
      tooLarge,
    )
    expect(await a.runPromise(Effect.flip(Remote.call(Action.contract("say", { input }), { text })))).toMatchObject(
      tooLarge,
    )
  })

  test("denies the usual inbox, a node uses its inboxPrefix", async () => {
    const { url } = await startNats(denying("_INBOX.>"))
    const a = await node(url, [hello], { client: { ...client, inboxPrefix: "mine" } })
    expect(await a.runPromise(Remote.call(hello, {}, { preferLocal: false }))).toBe("hello")
  })

  test("takes a subscription away, the node logs it and no longer advertises the action", async () => {
    const server = await startNats(denying("other"))
    const a = await node(server.url, [hello], { client })
    server.reload(denying("stagecraft.call.hello"))
    await eventually(async () => expect(await a.runPromise(Remote.nodes)).toMatchObject([{ actions: [] }]), 5000)
    expect(a.logged(/stagecraft.call.hello/)).toEqual(["Error"])
  })
})

describe.runIf(services["nats-server"])("a node's name", () => {
  const named = { node: "a" }

  test("is refused to a second node, and is free once the first has stopped", async () => {
    const { url } = await startNats()
    const first = await node(url, [hello], named)
    await expect(node(url, [hello], named)).rejects.toThrow('Another node is named "a"')
    await first.dispose()
    await node(url, [hello], named)
  })

  test("goes to one of several that start at once", async () => {
    const { url } = await startNats()
    const starts = await Promise.allSettled([1, 2, 3, 4].map(() => node(url, [hello], named)))
    expect(starts.filter(({ status }) => status === "fulfilled")).toHaveLength(1)
  })

  test("is free while its node finishes its last calls", async () => {
    const { url } = await startNats()
    const [began, gate] = [Latch.makeUnsafe(), Latch.makeUnsafe()]
    const wait = Action.make("wait", { execute: () => Effect.andThen(began.open, gate.await) })
    const [first, caller] = [await node(url, [wait], named), await node(url)]
    const call = caller.runPromise(Remote.call(wait, {}))
    await caller.runPromise(began.await)
    const stopped = first.dispose()
    await node(url, [wait], named).finally(() => gate.openUnsafe())
    await Promise.all([call, stopped])
  })

  test("that was taken while its node was cut off is logged, and a call still runs once", async () => {
    const { url } = await startNats()
    let runs = 0
    const count = Action.make("count", { execute: () => Effect.sync(() => runs++) })
    const proxy = await proxyTo(url)
    const first = await node(proxy.url, [count], named)
    proxy.cut()
    const second = await node(url, [count], named)
    proxy.line.isDown = false
    await eventually(() => expect(first.logged(/Another node is named "a"/)).toEqual(["Error"]), 5000)
    await second.runPromise(Effect.replicateEffect(Remote.call(count, {}, named), 20))
    expect(runs).toBe(20)
  })
})
