import { createHash, randomBytes } from "node:crypto"
import { setTimeout } from "node:timers/promises"
import { Effect, Fiber, Latch, Schema, Stream } from "effect"
import { Action, Conflict, Forbidden, Input, Limits, Output, Reply, TooLarge } from "stagecraft"
import { Remote } from "stagecraft/remote"
import { describe, expect } from "vitest"
import { eventually } from "../support/processes.ts"
import { inMemory, onEachTransporter } from "./cluster.ts"

const digest = (bytes: Stream.Stream<Uint8Array, unknown>) =>
  Effect.map(
    Stream.runFold(
      bytes,
      () => createHash("sha1"),
      (hash, chunk) => hash.update(chunk),
    ),
    (hash) => hash.digest("hex"),
  )
const giving = <S extends Schema.Constraint>(name: string, item: S, stream: Stream.Stream<S["Type"], unknown>) =>
  Action.make(name, { output: Output.stream(item as Schema.Codec<unknown>), execute: () => Effect.succeed(stream) })
const collect = (action, input = {}) =>
  Effect.flatMap(Remote.call(action, input) as Effect.Effect<Stream.Stream<unknown>>, Stream.runCollect)

const hash = Action.make("hash", {
  input: { body: Input.Stream },
  output: Schema.String,
  execute: ({ body }) => digest(body),
})
const echo = Action.make("echo", {
  input: { body: Input.Stream },
  output: Output.bytes(),
  execute: ({ body }) => Effect.succeed(body),
})

/** A stream without end, which tells how far it has been pulled. */
const makeEndless = () => {
  const state = { pulled: 0, isEnded: false }
  const next = Effect.sync(() => new Uint8Array(10_000).fill(state.pulled++))
  const stream = Stream.ensuring(
    Stream.fromEffectRepeat(next),
    Effect.sync(() => (state.isEnded = true)),
  )
  return {
    state,
    stream,
    action: Action.make("endless", { output: Output.bytes(), execute: () => Effect.succeed(stream) }),
  }
}

onEachTransporter((test, kind) => {
  test("items arrive decoded and in order, and then the stream's failure", async ({ cluster: { node } }) => {
    const dates = Array.from({ length: 3000 }, (_, at) => new Date(at))
    const whole = giving("whole", Schema.Date, Stream.fromArray(dates))
    const broken = giving(
      "broken",
      Schema.Int,
      Stream.concat(Stream.make(1, 2), Stream.fail(new Conflict({ message: "No" }))),
    )
    const [caller, server] = await Promise.all([node("b"), node("a", [whole, broken])])
    expect(await caller.run(collect(whole))).toEqual(dates)
    expect(await server.run(collect(whole))).toEqual(dates)
    const caught = Effect.flatMap(Remote.call(broken, {}), (items) =>
      Stream.runCollect(Stream.catch(items, Stream.succeed)),
    )
    const failure = { _tag: "Unavailable", message: "The stream of broken failed: No", cause: expect.any(Conflict) }
    expect(await caller.run(caught)).toMatchObject([1, 2, failure])
  })

  test("bytes go both ways in one call, also through a stand-in", async ({ cluster: { node } }) => {
    const body = Stream.make(randomBytes(1_500_000), new Uint8Array(0), Uint8Array.of(0), Buffer.from("{}"))
    const [caller] = await Promise.all([node("b"), node("a", [hash, echo])])
    const expected = await Effect.runPromise(digest(body))
    expect(await caller.run(Remote.call(hash, { body }))).toBe(expected)
    expect(await caller.run(Effect.flatMap(Remote.action(echo)({ body }), digest))).toBe(expected)
  })

  test("a slow reader holds the producer back past the patience, and leaving ends it", async ({
    cluster: { node },
  }) => {
    const down = makeEndless()
    const up = makeEndless()
    const hold = (bytes) => Stream.runForEach(bytes, () => Effect.never) as Effect.Effect<void>
    const slow = Action.make("slow", { input: { body: Input.Stream }, execute: ({ body }) => hold(body) })
    const options = { patience: 1500 }
    const [caller] = await Promise.all([node("b", [], options), node("a", [down.action, slow], options)])
    const calls = caller.fork(
      Effect.all([Effect.flatMap(Remote.call(down.action, {}), hold), Remote.call(slow, { body: up.stream })], {
        concurrency: 2,
      }),
    )
    await eventually(() => expect(Math.min(down.state.pulled, up.state.pulled)).toBeGreaterThan(10))
    await setTimeout(2200)
    for (const { state } of [down, up]) expect([state.pulled < 60, state.isEnded]).toEqual([true, false])
    await Effect.runPromise(Fiber.interrupt(calls))
    await eventually(() => expect([down.state.isEnded, up.state.isEnded]).toEqual([true, true]), 1000)
  })

  test.runIf(kind.url)("a cut ends the stream at both ends", async ({ cluster: { node, line } }) => {
    const { url, cut } = await line()
    const { state, action } = makeEndless()
    const [caller] = await Promise.all([
      node("b", [], { patience: 1500 }),
      node("a", [action], { url, patience: 1500 }),
    ])
    const read = Effect.flatMap(
      Remote.call(action, {}),
      Stream.runForEach(() => Effect.sync(cut)),
    )
    expect((await caller.fail(read)).message).toBe("The node stopped answering in the middle of the stream")
    await eventually(() => expect(state.isEnded).toBe(true))
  })
})

describe.concurrent("a stream", () => {
  inMemory.for([2, 5, 6])(
    "fails if its message number %i is lost, the last too",
    async (lost, { cluster: { node, tapped } }) => {
      let count = 0
      const transporter = tapped((topic) => Effect.sync(() => !topic.includes(".stream.") || ++count !== lost))
      const spaced = Stream.concat(Stream.make(1, 2, 3, 4, 5).pipe(Stream.rechunk(1)), Stream.drain(Stream.make(0)))
      const ticks = giving(
        "ticks",
        Schema.Int,
        Stream.tap(spaced, () => Effect.sleep(5)).pipe(Stream.onEnd(Effect.sleep(5))),
      )
      const [caller] = await Promise.all([node("b"), node("a", [ticks], { transporter })])
      const outcome = await caller.run(Effect.catch(collect(ticks), Effect.succeed))
      // On a slow machine, the lost one may have been a heartbeat.
      if (Array.isArray(outcome)) expect([outcome, count > 6]).toEqual([[1, 2, 3, 4, 5], true])
      else
        expect(outcome).toMatchObject({
          _tag: "Unavailable",
          message: expect.stringMatching(/lost|given the stream up/),
        })
    },
  )

  inMemory(
    "keeps below the broker's limit, and names it for an item that is over",
    async ({ cluster: { node, tapped } }) => {
      let largest = 0
      const transporter = tapped((_, { length }) => Effect.sync(() => (largest = Math.max(largest, length)) > 0), 4000)
      const texts = Array.from({ length: 100 }, () => "€".repeat(500))
      const many = giving("many", Schema.String, Stream.fromArray(texts))
      const large = giving("large", Schema.String, Stream.make("x".repeat(5000)))
      const [caller] = await Promise.all([
        node("b", [], { transporter }),
        node("a", [many, large, echo], { transporter }),
      ])
      expect(await caller.run(collect(many))).toEqual(texts)
      const bytes = randomBytes(50_000)
      expect(
        Buffer.concat((await caller.run(collect(echo, { body: Stream.make(bytes) }))) as never).equals(bytes),
      ).toBe(true)
      expect(await caller.fail(collect(large))).toMatchObject({
        cause: { _tag: "TooLarge" },
        message: expect.stringContaining("tapped broker"),
      })
      expect(largest).toBeLessThanOrEqual(4000)
    },
  )

  inMemory("in the input is bounded, and its failure fails the action", async ({ cluster: { node } }) => {
    const [caller] = await Promise.all([node("b"), node("a", [hash], { more: Limits.layer({ uploadBytes: 50_000 }) })])
    const { state, stream } = makeEndless()
    expect((await caller.fail(Remote.call(hash, { body: stream }))).message).toContain('"uploadBytes"')
    await eventually(() => expect(state.isEnded).toBe(true))
    const failWith = (end) =>
      caller.fail(Remote.call(hash, { body: Stream.concat(Stream.make(Uint8Array.of(1)), end) as never }))
    expect(await failWith(Stream.fail(new TooLarge({ message: "Big" })))).toMatchObject({
      _tag: "TooLarge",
      message: "Big",
    })
    expect(await failWith(Stream.die("secret"))).toMatchObject({
      _tag: "InvalidInput",
      message: "body: The caller's stream failed",
    })
    expect(caller.logged(/secret/)).toHaveLength(1)
  })

  inMemory("in the input is not run for a call that is refused", async ({ cluster: { node } }) => {
    const refused = Action.make("refused", {
      input: { body: Input.Stream },
      execute: () => new Forbidden({ message: "No" }),
    })
    const [caller] = await Promise.all([node("b"), node("a", [refused])])
    const { state, stream } = makeEndless()
    expect(await caller.fail(Remote.call(refused, { body: stream }))).toMatchObject({ _tag: "Forbidden" })
    expect(state.pulled).toBe(0)
  })

  inMemory("gets the grace of a node that stops, and fails past it", async ({ cluster: { node } }) => {
    const gate = Latch.makeUnsafe()
    const short = giving("short", Schema.Int, Stream.fromEffect(Effect.as(gate.await, 1)))
    const long = giving("long", Schema.Int, Stream.never)
    const [caller, server] = await Promise.all([node("b"), node("a", [short, long], { grace: 500 })])
    const [first, second] = await caller.run(Effect.all([Remote.call(short, {}), Remote.call(long, {})]))
    const stopped = server.stop()
    await setTimeout(50)
    gate.openUnsafe()
    expect(await caller.run(Stream.runCollect(first))).toEqual([1])
    expect(await caller.fail(Stream.runCollect(second))).toMatchObject({ _tag: "Unavailable" })
    await stopped
  })

  inMemory("is never taken for a value or an empty one, nor read twice", async ({ cluster: { node } }) => {
    const items = giving("items", Schema.Int, Stream.make(1))
    const value = Action.make("value", { output: Schema.Int, execute: () => Effect.succeed(1) })
    const file = Action.make("file", {
      output: Output.bytes(),
      execute: () => Effect.as(Reply.download(import.meta.filename), Stream.empty),
    })
    const [caller] = await Promise.all([node("b"), node("a", [items, value, file])])
    const explain = async (name, output) =>
      (await caller.fail(Remote.call(Action.contract(name, { output }), {}))).message
    expect(await explain("items", Schema.Any)).toMatch(/items gives a stream of items, but .* expects one value/)
    expect(await explain("items", Output.bytes())).toMatch(/expects a stream of bytes/)
    expect(await explain("value", Output.stream(Schema.Int))).toMatch(/value gives one value/)
    expect(await explain("file", Output.bytes())).toMatch(/file gives a download/)
    const stream = await caller.run(Remote.call(items, {}))
    expect(await caller.run(Stream.runCollect(stream))).toEqual([1])
    await expect(caller.run(Stream.runCollect(stream))).rejects.toThrow("can be read once")
  })

  inMemory("of CSV rows passes, while a file is refused", async ({ cluster: { node } }) => {
    const Row = Schema.Struct({ n: Schema.Int })
    const copy = Action.make("copy", {
      input: { rows: Input.csv(Row) },
      output: Output.csv(Row),
      execute: ({ rows }) => Effect.succeed(rows),
    })
    const save = Action.make("save", { input: { file: Input.File }, execute: () => Effect.void })
    const [caller] = await Promise.all([node("b"), node("a", [copy, save])])
    expect(await caller.run(collect(copy, { rows: Stream.make(Buffer.from("n\n1\n2\n")) }))).toEqual([
      { n: 1 },
      { n: 2 },
    ])
    const relayed = Effect.flatMap(Remote.action(copy)({ rows: Stream.make(Buffer.from("n\n3\n")) }), Stream.runCollect)
    expect(await caller.run(relayed)).toEqual([{ n: 3 }])
    for (const rows of [[{ n: 4 }], new Blob(["n\n4"]), Stream.make({ n: 4 })])
      expect(await caller.run(collect(copy, { rows }))).toEqual([{ n: 4 }])
    expect(await caller.fail(Remote.call(save, { file: new File([], "a") }))).toMatchObject({ _tag: "InvalidInput" })
  })
})
