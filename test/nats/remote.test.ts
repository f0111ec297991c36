import { connect } from "@nats-io/transport-node"
import { Context, Effect, Fiber, Latch, Layer, Schema, Tracer } from "effect"
import { Action, ActionContext } from "stagecraft"
import { Remote } from "stagecraft/nats"
import { Policy } from "stagecraft/policies"
import { describe, expect, onTestFinished, test } from "vitest"
import { forTest, silent } from "../support/effects.ts"
import { eventually, startNode } from "../support/processes.ts"
import { proxyTo } from "../support/redis.ts"
import { services } from "../support/services.ts"

class Name extends Context.Service<Name, string>()("Name") {}
const who = Action.make("who", {
  input: { text: Schema.optionalKey(Schema.String) },
  output: Schema.String,
  execute: () => Name,
})

const cluster = () => {
  const namespace = crypto.randomUUID()
  const node = (name, actions: Array<Action.Any> = [], { grace = 5000, more = Layer.empty, ...options } = {}) =>
    forTest(
      Remote.serve(actions, { grace }).pipe(
        Layer.provideMerge([
          Layer.succeed(Name, name),
          silent,
          more,
          Remote.layer({ servers: services.nats, namespace, node: name, patience: "1 second", ...options }),
        ]),
      ) as Layer.Layer<Remote.Connection>,
    )
  return { namespace, node }
}

describe.runIf(services.nats)("Remote", () => {
  test("calls are balanced, local first, or to a named node", async () => {
    const { node } = cluster()
    const [a, , caller] = [await node("a", [who]), await node("b", [who]), await node("c")]
    const reached = async (from, options?) =>
      [...new Set(await from.runPromise(Effect.replicateEffect(Remote.call(who, {}, options), 60)))].toSorted((x, y) =>
        String(x).localeCompare(String(y)),
      )
    expect([
      await reached(caller),
      await reached(a),
      await reached(a, { preferLocal: false }),
      await reached(a, { node: "b" }),
    ]).toEqual([["a", "b"], ["a"], ["a", "b"], ["b"]])
  })

  test("a shard key keeps to its node, and moves only when that leaves", async () => {
    const { node } = cluster()
    const [, , c, caller] = [await node("a", [who]), await node("b", [who]), await node("c", [who]), await node("d")]
    const places = () =>
      caller.runPromise(
        Effect.forEach(
          Array.from({ length: 40 }, (_, key) => String(key)),
          (shardKey) => Remote.call(who, {}, { shardKey }),
        ),
      )
    const before = await places()
    expect([new Set(before).size, await places()]).toEqual([3, before])
    await c.dispose()
    expect(await eventually(places)).toEqual(before.map((name) => (name === "c" ? expect.stringMatching(/a|b/) : name)))
  })

  test("nodes can be listed and pinged; another namespace, or nobody, is Unavailable at once", async () => {
    const { node } = cluster()
    const [, caller, stranger] = [
      await node("a", [who]),
      await node("b"),
      await cluster().node("c", [], { patience: "1 hour" } as never),
    ]
    expect(await caller.runPromise(Remote.nodes)).toEqual([
      { name: "a", actions: ["who"] },
      { name: "b", actions: [] },
    ])
    expect(await caller.runPromise(Remote.ping("a"))).toBeGreaterThan(0)
    for (const call of [
      Remote.call(who, {}),
      Remote.ping("a"),
      Remote.call(who, {}, { node: "*" }),
      Remote.call(who, {}, { shardKey: "k" }),
    ]) {
      expect(await stranger.runPromise(Effect.flip(call as Effect.Effect<unknown, unknown>))).toMatchObject({
        _tag: "Unavailable",
        isRetryable: true,
      })
    }
  })

  test("user, meta, deadline and trace travel", async () => {
    const { node } = cluster()
    const look = Action.make("look", {
      output: Schema.Any,
      execute: Effect.fnUntraced(function* () {
        const { user, meta, requestId, transport, deadline } = yield* ActionContext
        return {
          user,
          meta,
          requestId,
          transport,
          minutes: Math.round((deadline! - Date.now()) / 60_000),
          traceId: (yield* Effect.currentSpan).traceId,
        }
      }),
    })
    await node("a", [look], {
      more: Layer.succeed(Tracer.Tracer, Tracer.make({ span: (options) => new Tracer.NativeSpan(options) })),
    })
    const context = { user: { id: "ada" }, meta: { shop: 1 }, requestId: "r1" }
    const call = Effect.all([Remote.action(look).pipe(Policy.timeout("5 minutes"))(), Effect.currentSpan]).pipe(
      ActionContext.provide(context),
      Effect.withSpan("caller"),
    )
    const [seen, { traceId }] = await (await node("b")).runPromise(call)
    expect(seen).toEqual({ ...context, transport: "nats", minutes: 5, traceId })
  })

  test("a slow call outlasts the caller's patience, a caller that leaves interrupts it, and a stop drains", async () => {
    const { node } = cluster()
    const [gate, events] = [Latch.makeUnsafe(), [] as Array<string>]
    const wait = Action.make("wait", {
      execute: () => (
        events.push("began"),
        Effect.onInterrupt(gate.await, () => Effect.sync(() => events.push("interrupted")))
      ),
    })
    const [server, caller] = [await node("a", [wait]), await node("b")]
    const [left, stays] = [caller.runFork(Remote.call(wait, {})), caller.runPromise(Remote.call(wait, {}))]
    await eventually(() => expect(events).toHaveLength(2))
    await Effect.runPromise(Fiber.interrupt(left))
    await eventually(() => expect(events).toContain("interrupted"))
    const stopped = server.dispose()
    await Effect.runPromise(Effect.delay(gate.open, 1800))
    await expect(Promise.all([stays, stopped])).resolves.toEqual([undefined, undefined])
  })

  test("a node that dies mid-call gives a retryable error", async () => {
    const { node, namespace } = cluster()
    const server = startNode("test/nats/node.fixture.ts", [services.nats!, namespace])
    await server.says(/ready/)
    const failure = (await node("b")).runPromise(Effect.flip(Remote.call(who, {})))
    await server.says(/began/)
    await server.stop("SIGKILL")
    expect(await failure).toMatchObject({ _tag: "Unavailable", isRetryable: true })
  })

  test("a node that has lost the server reconnects, and serves again", async () => {
    const { node } = cluster()
    const proxy = await proxyTo(services.nats!)
    const [, caller] = [await node("a", [who], { servers: proxy.url } as never), await node("b")]
    proxy.cut()
    await eventually(() =>
      expect(caller.runPromise(Remote.call(who, {}))).rejects.toMatchObject({ _tag: "Unavailable" }),
    )
    proxy.line.isDown = false
    expect(await eventually(() => caller.runPromise(Remote.call(who, {})))).toBe("a")
  })

  test("a burst starts in its order, and a cancel that comes with it finds its call", async () => {
    const { node, namespace } = cluster()
    const [started, interrupted] = [[], []]
    const wait = Action.make("wait", {
      input: { n: Schema.Int },
      execute: ({ n }) => (
        started.push(n),
        Effect.onInterrupt(Effect.never, () => Effect.sync(() => interrupted.push(n)))
      ),
    })
    await node("a", [wait], { grace: 0 })
    const raw = await connect({ servers: services.nats! })
    onTestFinished(() => raw.close())
    const all = Array.from({ length: 90 }, (_, n) => n)
    for (const n of all) {
      const text = JSON.stringify({ version: 1, call: { version: 1, action: "wait", input: { n } } })
      raw.publish(`${namespace}.call.wait`, text, { reply: `${namespace}.reply.${n}` })
    }
    raw.publish(`${namespace}.cancel`, `${namespace}.reply.89`)
    await eventually(() => expect({ started, interrupted }).toEqual({ started: all, interrupted: [89] }))
  })

  test("too large a call is refused at the sender, and an unreadable one by the node, which goes on", async () => {
    const { node, namespace } = cluster()
    const a = await node("a", [who])
    expect(await a.runPromise(Effect.flip(Remote.call(who, { text: "é".repeat(600_000) })))).toMatchObject({
      _tag: "TooLarge",
    })
    const raw = await connect({ servers: services.nats! })
    onTestFinished(() => raw.close())
    const misfits = [
      { input: [] },
      { user: { id: 1 } },
      { user: null },
      { meta: [] },
      { requestId: 1 },
      { trace: {} },
    ].map((misfit) => JSON.stringify({ version: 1, call: { version: 1, action: "who", input: {}, ...misfit } }))
    for (const text of ["junk", "null", '{"version":2}', '{"version":1,"call":{"version":2}}', ...misfits]) {
      expect((await raw.request(`${namespace}.call.who`, text)).json()).toMatchObject({
        error: { _tag: "InvalidInput" },
      })
    }
    expect(await a.runPromise(Remote.call(who, {}, { preferLocal: false }))).toBe("a")
  })
})
