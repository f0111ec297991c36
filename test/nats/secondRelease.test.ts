// Nodes of the release 2ac84a5 and of this one, side by side. That release is built and packed from the history.
import { spawnSync } from "node:child_process"
import { copyFileSync } from "node:fs"
import { join } from "node:path"
import { Effect, Fiber, Layer, Schema, Stream } from "effect"
import { pack, unpack } from "msgpackr"
import { Action, ActionContext, Conflict, Input, Output } from "stagecraft"
import { Events } from "stagecraft/events"
import { Nats } from "stagecraft/nats"
import { Remote } from "stagecraft/remote"
import { afterAll, beforeAll, describe, expect, test } from "vitest"
import { sh } from "../package/install.ts"
import { forSuite, silent } from "../support/effects.ts"
import { root, scratch } from "../support/files.ts"
import { eventually, start } from "../support/processes.ts"
import { services } from "../support/services.ts"

const release = "2ac84a5"
const isInHistory = spawnSync("git", ["cat-file", "-e", `${release}^{commit}`], { cwd: root }).status === 0

const input = { text: Schema.String }
const Echo = Action.contract("old.echo", { input, output: Schema.String })
const Relay = Action.contract("old.relay", {
  input: { name: Schema.String, texts: Schema.Array(Schema.String), options: Schema.Any, isStream: Schema.Boolean },
  output: Schema.Array(Schema.String),
})
const echo = Action.make("new.echo", {
  input,
  output: Schema.String,
  execute: Effect.fnUntraced(function* ({ text }) {
    if (text === "no") return yield* new Conflict({ message: "No" })
    if (text === "slow") yield* Effect.sleep(2000)
    return `${text} ${(yield* ActionContext).user?.id}`
  }),
})
const items = Action.make("new.items", {
  output: Output.stream(Schema.String),
  execute: () => Effect.succeed(Stream.make("a")),
})
const packed = Action.make("packed.echo", { output: Schema.String, execute: () => Effect.succeed("ran") })

const asAda = ActionContext.provide({ user: { id: "ada" } })
const relay = (name: string, texts: Array<string>, options = {}, isStream = false) =>
  asAda(Remote.call(Relay, { name, texts, options, isStream }))
const ways = [{}, { shardKey: "k" }]

describe.runIf(services.nats && isInHistory)(`beside a node of ${release}`, { concurrent: true }, () => {
  const namespace = crypto.randomUUID()
  const connect = (node: string, options = {}) =>
    Remote.layer({
      transporter: Nats.transporter({ servers: services.nats }),
      namespace,
      node,
      patience: 1500,
      ...options,
    })
  let old: ReturnType<typeof start>
  beforeAll(async () => {
    const folder = scratch()
    const build = `git -C "${root}" archive ${release} | tar x && ln -s "${root}/node_modules" . && npm pack --silent && tar xf *.tgz`
    await sh(build, folder)
    copyFileSync(join(import.meta.dirname, "secondRelease.fixture.ts"), join(folder, "package/node.ts"))
    old = start(process.execPath, ["--no-warnings", "node.ts", services.nats!, namespace], {
      cwd: join(folder, "package"),
    })
    await old.says(/ready/)
  })
  afterAll(() => old.stop())
  const node = forSuite(Layer.provideMerge(Remote.serve([echo, items]), [connect("new"), silent]))
  const serializer = { name: "msgpack", encode: pack, decode: unpack }
  const other = forSuite(Layer.provideMerge(Remote.serve([packed]), [connect("packed", { serializer }), silent]))
  const texts = ["slow", "no", ...Array.from({ length: 20 }, (_, at) => `${at}\u001E€`)]
  const expected = texts.map((text) => (text === "no" ? "Conflict: No" : `${text} ada`))

  test.for([...ways, { node: "old" }])("this release calls it, with %j", async (options) => {
    const call = (text: string) =>
      Effect.catchTag(Remote.call(Echo, { text }, options), "Conflict", () => Effect.succeed("Conflict: No"))
    expect(await node.runPromise(asAda(Effect.forEach(texts, call, { concurrency: "unbounded" })))).toEqual(expected)
  })

  test.for([...ways, { node: "new" }])("it calls this release, with %j", async (options) => {
    expect(await node.runPromise(relay("new.echo", texts, options))).toEqual(expected)
  })

  test("a caller that leaves interrupts its action", async () => {
    const call = node.runFork(Remote.call(Echo, { text: "wait" }))
    await old.says(/waits/)
    await Effect.runPromise(Fiber.interrupt(call))
    await old.says(/interrupted/)
  })

  test("both list the same nodes, and its name is its own", async () => {
    const nodes = [
      { name: "new", actions: ["new.echo", "new.items"] },
      { name: "old", actions: ["old.echo", "old.list", "old.relay"] },
      { name: "packed", actions: ["packed.echo"] },
    ]
    const List = Action.contract("old.list", { output: Schema.Any })
    await eventually(async () =>
      expect(await node.runPromise(Effect.all([Remote.nodes, Remote.call(List, {})]))).toEqual([nodes, nodes]),
    )
    await node.runPromise(Effect.all([Remote.waitFor([Echo]), Remote.ping("old")]))
    await expect(Effect.runPromise(Effect.scoped(Layer.build(connect("old"))))).rejects.toThrow("Another node is named")
  })

  test("broadcasts pass both ways", async () => {
    const watch = Events.watch("watch", [Events.make("ponged", {})], { rules: [], eventRules: [] })
    const ping = Events.broadcast(Events.make("pinged", {}), {})
    const first = await node.runPromise(
      Effect.flatMap(watch(), (events) => Effect.andThen(ping, Stream.runHead(events))),
    )
    expect(first).toMatchObject({ value: { event: "ponged" } })
  })

  test("a stream is a clear error, in either direction", async () => {
    const gives = Action.contract("old.echo", { input, output: Output.stream(Schema.String) })
    const takes = Action.contract("old.echo", { input: { ...input, body: Input.Stream }, output: Schema.String })
    const failure = { message: "The node's release carries no streams, as old.echo needs" }
    await expect(node.runPromise(Remote.call(gives, { text: "" }))).rejects.toMatchObject(failure)
    await expect(node.runPromise(Remote.call(takes, { text: "", body: Stream.empty }))).rejects.toMatchObject(failure)
    expect(await node.runPromise(relay("new.items", [""], {}, true))).toEqual([
      expect.stringMatching(/^InvalidInput: new.items gives a stream of items, but .* release expects one value/),
    ])
  })

  test("a serializer is a clear error, in either direction", async () => {
    await expect(other.runPromise(Remote.call(Echo, { text: "" }))).rejects.toThrow(
      'uses "msgpack", and the receiver "JSON"',
    )
    expect(await node.runPromise(relay("packed.echo", [""]))).toEqual([
      expect.stringMatching(/^Unavailable: .*uses "JSON", and the receiver "msgpack"/),
    ])
  })
})
