import { setTimeout } from "node:timers/promises"
import { Effect, Fiber, Latch, Layer, Schema, Stream, Tracer } from "effect"
import { Action, ActionContext } from "stagecraft"
import { Events } from "stagecraft/events"
import { Policy } from "stagecraft/policies"
import { Remote } from "stagecraft/remote"
import { expect } from "vitest"
import { eventually } from "../support/processes.ts"
import { onEachTransporter, who } from "./cluster.ts"

class Archived extends Schema.TaggedError<Archived>()("Archived", { at: Schema.Date }) {}

const keys = Array.from({ length: 40 }, (_, key) => String(key))
const place = Effect.forEach(keys, (shardKey) => Remote.call(who, {}, { shardKey }), { concurrency: 10 })
const ticked = Events.make("ticked", { text: Schema.String })
const watch = Events.watch("watch", [ticked], { rules: [], eventRules: [] })
/** The first event, or the failure, that a watcher gets after the step. */
const watchFirst = (step: () => Promise<unknown>) =>
  Effect.flatMap(watch(), (events) => Effect.andThen(Effect.promise(step), Stream.runHead(events))).pipe(
    Effect.timeout("15 seconds"),
    Effect.catch(Effect.succeed),
  )

onEachTransporter((test, kind) => {
  test("calls are balanced, local first, or to a named node", async ({ cluster: { node } }) => {
    const [a, , caller] = await Promise.all([node("a", [who]), node("b", [who]), node("c")])
    await eventually(async () => expect(await caller.run(Remote.call(who, {}, { node: "b" }))).toBe("b"))
    await a.run(Remote.call(who, {}, { node: "b" }))
    const reach = async (from: typeof a, options?) =>
      [...new Set(await from.run(Effect.replicateEffect(Remote.call(who, {}, options), 40)))].toSorted().join("")
    expect(await reach(caller)).toBe("ab")
    expect(await reach(a)).toBe("a")
    expect(await reach(a, { preferLocal: false })).toBe("ab")
    expect(await reach(a, { node: "b" })).toBe("b")
  })

  test("user, meta, deadline and trace travel", async ({ cluster: { node } }) => {
    const look = Action.make("look", {
      output: Schema.Any,
      execute: Effect.fnUntraced(function* () {
        const { user, meta, requestId, transport, deadline } = yield* ActionContext
        const minutes = Math.round((deadline! - Date.now()) / 60_000)
        return { user, meta, requestId, transport, minutes, traceId: (yield* Effect.currentSpan).traceId }
      }),
    })
    const more = Layer.succeed(Tracer.Tracer, Tracer.make({ span: (options) => new Tracer.NativeSpan(options) }))
    const [caller] = await Promise.all([node("b"), node("a", [look], { more })])
    const context = { user: { id: "ada" }, meta: { "a/#+*": "é€😀\0" }, requestId: "r1" }
    const call = Effect.all([Remote.action(look).pipe(Policy.timeout("5 minutes"))(), Effect.currentSpan])
    const [seen, { traceId }] = await caller.run(call.pipe(ActionContext.provide(context), Effect.withSpan("caller")))
    expect(seen).toEqual({ ...context, transport: kind.name, minutes: 5, traceId })
  })

  test("errors keep their classes, and others are masked", async ({ cluster: { node } }) => {
    const at = new Date(5)
    const fail = Action.make("fail", {
      input: { isDeclared: Schema.Boolean },
      errors: [Archived],
      execute: ({ isDeclared }) => (isDeclared ? Effect.fail(new Archived({ at })) : Effect.die("secret")),
    })
    const large = Action.make("large", { output: Schema.String, execute: () => Effect.succeed("x".repeat(2 ** 21)) })
    const [caller] = await Promise.all([node("b"), node("a", [fail, large, who])])
    expect(await caller.fail(Remote.call(fail, { isDeclared: true }))).toStrictEqual(new Archived({ at }))
    const masked = await caller.fail(Remote.call(fail, { isDeclared: false }))
    expect([masked._tag, masked.message.includes("secret")]).toEqual(["InternalError", false])
    expect(await caller.fail(Remote.call(large, {}))).toMatchObject({ _tag: "TooLarge" })
    expect(await caller.fail(Remote.call(who, { text: "é".repeat(600_000) }))).toMatchObject({ _tag: "TooLarge" })
  })

  test("nodes are listed and pinged, in their own namespace alone", async ({ cluster: { node } }) => {
    const elsewhere = { namespace: crypto.randomUUID(), patience: 1000 }
    const [caller, stranger] = await Promise.all([node("b"), node("c", [], elsewhere), node("a", [who])])
    await eventually(async () =>
      expect(await caller.run(Remote.nodes)).toEqual([
        { name: "a", actions: ["who"] },
        { name: "b", actions: [] },
      ]),
    )
    expect(await caller.run(Remote.ping("a"))).toBeGreaterThan(0)
    const failures = await Promise.all([
      stranger.fail(Remote.call(who, {})),
      stranger.fail(Remote.call(who, {}, { shardKey: "k" })),
      stranger.fail(Remote.ping("a")),
      caller.fail(Remote.call(who, {}, { node: "b" })),
      ...["*", "#", "+", ">", "a/#"].map((name) => caller.fail(Remote.call(who, {}, { node: name }))),
    ])
    for (const failure of failures)
      expect(failure).toMatchObject({ _tag: "Unavailable", message: expect.stringMatching(/^No node/) })
  })

  // Alone, since a node waits only 200 ms for another to claim the name.
  test("a name is one node's, and free once that has stopped", { concurrent: false }, async ({ cluster: { node } }) => {
    const starts = await Promise.allSettled([1, 2, 3].map(() => node("a", [who])))
    const started = starts.flatMap((start) => (start.status === "fulfilled" ? [start.value] : []))
    expect(started).toHaveLength(1)
    await expect(node("a", [who])).rejects.toThrow('Another node is named "a"')
    await started[0]!.stop()
    await node("a", [who])
  })

  test("a shard key keeps to its node, and moves only when that leaves", async ({ cluster: { node } }) => {
    const [c] = await Promise.all([node("c", [who]), node("a", [who]), node("b", [who])])
    const caller = await node("d")
    await eventually(async () => expect(new Set(await caller.run(place)).size).toBe(3))
    const before = await caller.run(place)
    expect(await caller.run(place)).toEqual(before)
    await c.stop()
    expect(await caller.run(place)).toEqual(before.map((name) => (name === "c" ? expect.stringMatching(/a|b/) : name)))
  })

  test("a slow call outlasts the patience, leaving interrupts it, and a stop waits", async ({ cluster: { node } }) => {
    const gate = Latch.makeUnsafe()
    const events: Array<string> = []
    const note = (event: string) => Effect.sync(() => events.push(event))
    const wait = Action.make("wait", {
      execute: () => Effect.onInterrupt(Effect.andThen(note("began"), gate.await), () => note("interrupted")),
    })
    const [server, caller] = await Promise.all([node("a", [wait]), node("b", [], { patience: 1200 })])
    const left = caller.fork(Remote.call(wait, {}))
    const stays = caller.run(Remote.call(wait, {}))
    await eventually(() => expect(events).toHaveLength(2))
    await Effect.runPromise(Fiber.interrupt(left))
    await eventually(() => expect(events).toContain("interrupted"))
    const stopped = server.stop()
    await setTimeout(1800)
    gate.openUnsafe()
    await expect(Promise.all([stays, stopped])).resolves.toEqual([undefined, undefined])
  })

  test("past the grace, a call is told that its node has stopped", async ({ cluster: { node } }) => {
    const began = Latch.makeUnsafe()
    const wait = Action.make("wait", { execute: () => Effect.andThen(began.open, Effect.never) })
    const [server, caller] = await Promise.all([node("a", [wait], { grace: 0 }), node("b")])
    const failure = caller.fail(Remote.call(wait, {}))
    await caller.run(began.await)
    await server.stop()
    expect((await failure).message).toBe("The node stopped before the call had ended")
  })

  test("a rolling restart fails no call, and runs none twice", async ({ cluster: { node } }) => {
    let runs = 0
    const count = Action.make("count", {
      execute: () =>
        Effect.andThen(
          Effect.sleep(2),
          Effect.sync(() => runs++),
        ),
    })
    const servers = await Promise.all([node("a", [count]), node("b", [count])])
    const caller = await node("caller")
    let calls = 0
    let isOver = false
    const keepCalling = async (isSharded: boolean) => {
      for (;;) {
        if (isOver) return
        await caller.run(Remote.call(count, {}, { shardKey: isSharded ? String(calls) : undefined }))
        calls++
      }
    }
    const restart = async () => {
      await eventually(() => expect(calls).toBeGreaterThan(20))
      for (const [at, server] of servers.entries()) {
        await server.stop()
        await node(`next-${at}`, [count])
      }
    }
    const restarted = restart().finally(() => (isOver = true))
    await Promise.all([restarted, ...[true, true, true, true, false, false].map(keepCalling)])
    expect(runs).toBe(calls)
  })

  test("a call in a node that is stopping can still call what only it serves", async ({ cluster: { node } }) => {
    const began = Latch.makeUnsafe()
    const gate = Latch.makeUnsafe()
    const relay = Action.make("relay", {
      output: Schema.Array(Schema.String),
      execute: () =>
        began.open.pipe(
          Effect.andThen(gate.await),
          Effect.andThen(Effect.all([Remote.call(who, {}), Remote.call(who, {}, { shardKey: "k" })])),
        ),
    })
    const [server, caller] = await Promise.all([node("a", [relay, who], { patience: 1000 }), node("b")])
    const result = caller.run(Remote.call(relay, {}))
    await caller.run(began.await)
    const stopped = server.stop()
    await eventually(async () => expect((await caller.run(Remote.nodes))[0]).toEqual({ name: "a", actions: [] }))
    gate.openUnsafe()
    expect(await result).toEqual(["a", "a"])
    await stopped
  })

  test("waitFor and changes follow the nodes", async ({ cluster: { node } }) => {
    const caller = await node("b")
    const seen: Array<string> = []
    const note = ({ type, node }: Remote.Change) => seen.push(`${node.name} ${type} ${node.actions.join()}`.trim())
    caller.fork(Stream.runForEach(Remote.changes, (change) => Effect.sync(() => note(change))))
    expect((await caller.fail(Remote.waitFor([who], { timeout: 50 }))).message).toBe("No node serves who after 50ms")
    const called = caller.run(Effect.andThen(Remote.waitFor([who]), Remote.call(who, {})))
    const other = await node("a")
    await eventually(() => expect(seen).toEqual(["b joined", "a joined"]))
    const serving = other.fork(Layer.launch(Remote.serve([who])))
    expect(await called).toBe("a")
    await Effect.runPromise(Fiber.interrupt(serving))
    await eventually(() => expect(seen).toHaveLength(4))
    await other.stop()
    await eventually(() => expect(seen.slice(2)).toEqual(["a changed who", "a changed", "a left"]), 2000)
  })

  test("a broadcast reaches every node, the sender too", async ({ cluster: { node } }) => {
    const [a, b] = await Promise.all([node("a"), node("b")])
    const send = () => a.run(Events.broadcast(ticked, { text: "a/#+*" }))
    for (const each of [a, b])
      expect(await each.run(watchFirst(send))).toMatchObject({ value: { event: "ticked", payload: { text: "a/#+*" } } })
  })

  test.runIf(kind.url)("a node that is cut off fails its calls, leaves, and comes back", async ({ cluster }) => {
    const line = await cluster.line()
    const began = Latch.makeUnsafe()
    const wait = Action.make("wait", { execute: () => Effect.andThen(began.open, Effect.never) })
    const [server, caller] = await Promise.all([
      cluster.node("a", [who, wait], { url: line.url, patience: 1500, grace: 0 }),
      cluster.node("b", [], { patience: 1500 }),
    ])
    const left = caller.run(Stream.runHead(Stream.filter(Remote.changes, ({ type }) => type === "left")))
    await caller.run(Remote.waitFor([wait]))
    const failure = caller.fail(Remote.call(wait, {}))
    await caller.run(began.await)
    line.cut()
    expect((await failure).message).toBe("The node stopped answering; the call may have run")
    expect(await left).toMatchObject({ value: { node: { name: "a" } } })
    expect((await server.fail(Remote.call(who, {}, { preferLocal: false }))).message).toMatch(/no connection/)
    expect(await server.run(Remote.call(who, {}))).toBe("a")
    line.mend()
    expect(await caller.run(Effect.andThen(Remote.waitFor([who]), Remote.call(who, {})))).toBe("a")
  })

  test.runIf(kind.url)("watchers are told of broadcasts that were lost, at either end", async ({ cluster }) => {
    const line = await cluster.line()
    const [sender, listener] = await Promise.all([cluster.node("a", [], { url: line.url }), cluster.node("b")])
    const send = () => sender.run(Events.broadcast(ticked, { text: "" }))
    const gap = { _tag: "Unavailable", message: "Events may have been missed" }
    const sendWhileCutOff = async () => {
      expect(await sender.run(watchFirst(async () => line.cut()))).toMatchObject(gap)
      await send()
      line.mend()
    }
    expect(await listener.run(watchFirst(sendWhileCutOff))).toMatchObject(gap)
    expect(await listener.run(watchFirst(send))).toMatchObject({ value: { event: "ticked" } })
  })
})
