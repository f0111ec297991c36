import { connect } from "@nats-io/transport-node"
import { Context, Effect, Layer, Schema } from "effect"
import { Action } from "stagecraft"
import { Remote } from "stagecraft/nats"
import { describe, expect, onTestFinished, test } from "vitest"
import { forTest, silent } from "../support/effects.ts"
import { eventually, startNode } from "../support/processes.ts"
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
  test("a node that dies mid-call gives a retryable error", async () => {
    const { node, namespace } = cluster()
    const server = startNode("test/nats/node.fixture.ts", [services.nats!, namespace])
    await server.says(/ready/)
    const failure = (await node("b")).runPromise(Effect.flip(Remote.call(who, {})))
    await server.says(/began/)
    await server.stop("SIGKILL")
    expect(await failure).toMatchObject({ _tag: "Unavailable", isRetryable: true })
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
    raw.publish(`${namespace}.cancel`, `${namespace}.reply.0`)
    await eventually(() => expect({ started, interrupted }).toEqual({ started: all, interrupted: [0] }))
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
    for (const text of [
      "junk",
      "null",
      '{"version":2}',
      '{"version":3}',
      '{"version":1,"call":{"version":2}}',
      ...misfits,
    ]) {
      expect((await raw.request(`${namespace}.call.who`, text)).json()).toMatchObject({
        error: { _tag: "InvalidInput" },
      })
    }
    expect(await a.runPromise(Remote.call(who, {}, { preferLocal: false }))).toBe("a")
  })
})
