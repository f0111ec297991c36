import { setTimeout } from "node:timers/promises"
import { expect, it, test } from "@effect/vitest"
import { Effect, Latch, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { TestClock } from "effect/testing"
import { Action, ActionContext } from "stagecraft"
import { Events } from "stagecraft/events"
import { Remote } from "stagecraft/nats"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"
import { forTest, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"
import { onEachStore } from "../support/stores.ts"

const eventNamed = (name) => Events.make(name, { n: Schema.BigInt })
const noting = (name, seen) =>
  Action.make(name, {
    input: { n: Schema.BigInt },
    execute: ({ n }) =>
      ActionContext.useSync(({ meta, user }) =>
        seen.push(`${name} ${meta.event as string} ${n + 0n}${user ? ` ${user.id}` : ""}`),
      ),
  })
const rolledBack = (effect) =>
  SqlClient.SqlClient.use((sql) => Effect.flip(sql.withTransaction(Effect.andThen(effect, Effect.fail("no")))))

onEachStore((store, { kind }) => {
  /** Processes that share a store. In memory, there can be one alone. */
  const processes = async (...layers) => {
    const all = kind === "memory" ? [layers[0]] : layers
    const runtimes = await Promise.all(
      [...all, ...(kind === "memory" ? [] : [Layer.empty])].map((layer) =>
        forTest(layer.pipe(Layer.provideMerge(store()), Layer.provide(silent))),
      ),
    )
    return (effect) => runtimes.at(-1)!.runPromise(effect)
  }

  test("a named group shares its events, and pacing loses none to a rollback or a slow commit", async () => {
    const seen: Array<string> = []
    const [made, kept] = [eventNamed("paced.made"), eventNamed("paced.kept")]
    const groups = Layer.mergeAll(
      Events.subscribe(made, noting("first", seen), { group: "throttled", throttle: "1 hour" }),
      Events.subscribe(kept, noting("last", seen), { group: "debounced", debounce: 20 }),
    )
    const run = await processes(groups, groups)
    await run(Effect.andThen(rolledBack(Events.emit(made, { n: 1n })), Events.emit(made, { n: 2n })))
    await run(Events.emit(kept, { n: 3n }))
    await eventually(() => expect(seen).toHaveLength(2))
    await run(
      SqlClient.SqlClient.use((sql) =>
        sql.withTransaction(Effect.andThen(sql.afterCommit(Effect.sleep(1500)), Events.emit(kept, { n: 4n }))),
      ),
    )
    await eventually(() =>
      expect(seen.toSorted()).toEqual(["first paced.made 2", "last paced.kept 3", "last paced.kept 4"]),
    )
  })

  test("emit reaches each group once, wherever it runs, and joins the transaction", async () => {
    const seen: Array<string> = []
    const [made, deep] = [eventNamed("order.made"), eventNamed("order.line.made")]
    const groups = Layer.mergeAll(
      Events.subscribe([made, "order.*"], noting("mail", seen)),
      Events.subscribe("order.**", noting("audit", seen)),
    )
    const run = await processes(groups, groups)
    await run(
      Effect.all([
        rolledBack(Events.emit(made, { n: 0n })),
        Events.emit(made, { n: 1n }),
        Events.emit(deep, { n: 2n }),
      ]).pipe(ActionContext.provide({ user: { id: "ada" } })),
    )
    await eventually(() => expect(seen).toHaveLength(3))
    await setTimeout(200)
    expect(seen.sort()).toEqual(["audit order.line.made 2 ada", "audit order.made 1 ada", "mail order.made 1 ada"])
    expect(await run(Effect.flip(Events.emit(made, { n: 1 as never })))).toMatchObject({ _tag: "InvalidInput" })
  })

  test("throttle passes the first of a burst, and debounce the last", async () => {
    const seen: Array<string> = []
    const typed = eventNamed("key.typed")
    const run = await processes(
      Layer.merge(
        Events.subscribe(typed, noting("first", seen), { throttle: "1 hour" }),
        Events.subscribe(typed, noting("last", seen), { debounce: "1 second" }),
      ),
    )
    await run(
      Effect.all([...[1n, 2n, 3n].map((n) => Events.emit(typed, { n })), rolledBack(Events.emit(typed, { n: 4n }))]),
    )
    await eventually(() => expect(seen).toEqual(["first key.typed 1", "last key.typed 3"]))
  })

  test.skipIf(kind === "memory")("what one member of a group is too busy for goes to another", async () => {
    const rang = eventNamed("bell.rang")
    const [began, both] = [new Set<string>(), Latch.makeUnsafe()]
    const member = (name) =>
      Events.subscribe(
        rang,
        Action.make("answer", { execute: () => (began.add(name).size === 2 && both.openUnsafe(), both.await) }),
        { concurrency: 1 },
      )
    const run = await processes(member("one"), member("two"))
    await run(Effect.forEach([1n, 2n], (n) => Events.emit(rang, { n })))
    await eventually(() => expect(began).toEqual(new Set(["one", "two"])))
  })

  test.skipIf(kind === "memory")("an event waits for a group that is down", async () => {
    const seen: Array<string> = []
    const missed = eventNamed("night.missed")
    const group = Layer.provide(Events.subscribe(missed, noting("late", seen)), store())
    await (await forTest(group as Layer.Layer<never>)).dispose()
    await (
      await processes()
    )(Events.emit(missed, { n: 1n }))
    await forTest(group as Layer.Layer<never>)
    await eventually(() => expect(seen).toEqual(["late night.missed 1"]))
  })
})

it.effect("a listener can be throttled or debounced", () => {
  const seen: Array<string> = []
  const moved = eventNamed("moved")
  return Effect.gen(function* () {
    for (const [n, wait] of [
      [1n, 10],
      [2n, 10],
      [3n, 200],
      [4n, 200],
    ] as const)
      yield* Effect.andThen(Events.broadcast(moved, { n }), TestClock.adjust(wait))
    expect(seen).toEqual(["first moved 1", "last moved 3", "first moved 4", "last moved 4"])
  }).pipe(
    Effect.provide([
      Events.listen(moved, noting("first", seen), { throttle: 100 }),
      Events.listen(moved, noting("last", seen), { debounce: 100 }),
    ]),
  )
})

test.for(services.nats ? ["memory", "NATS"] : ["memory"])(
  "a broadcast reaches every listener in %s, after the commit",
  async (bus) => {
    const seen: Array<string> = []
    const [changed, namespace] = [eventNamed(`changed.${bus}`), crypto.randomUUID()]
    const node = (name) =>
      forTest(
        Layer.provideMerge(Events.listen(changed, noting(name, seen)), [
          sqlLayer(":memory:"),
          bus === "NATS" ? Remote.layer({ servers: services.nats, namespace }) : Layer.empty,
        ]),
      )
    const [one] = [await node("one"), await node("two")]
    await one.runPromise(rolledBack(Events.broadcast(changed, { n: 0n })) as Effect.Effect<unknown>)
    const early = Effect.andThen(
      Events.broadcast(changed, { n: 1n }),
      Effect.delay(
        Effect.sync(() => seen.length),
        50,
      ),
    )
    expect(await one.runPromise(SqlClient.SqlClient.use((sql) => sql.withTransaction(early)))).toBe(0)
    await eventually(() => expect(seen.toSorted()).toEqual([`one changed.${bus} 1`, `two changed.${bus} 1`]))
  },
)

test("a resource sends its created, updated and removed, without hidden columns", async () => {
  const seen: Array<string> = []
  const schema = Schema.Struct({ id: Schema.Int, n: Schema.BigInt, pin: Schema.NullOr(Schema.String) })
  const things = Resource.make("things", {
    table: "things",
    id: "id",
    schema,
    writeOnly: ["pin"],
    events: { emit: true, broadcast: true },
  })
  const layers = Layer.merge(
    Events.subscribe("things.*", noting("job", seen)),
    Events.listen(things.events.removed, noting("live", seen)),
  )
  const { runPromise } = await forTest(
    layers.pipe(Layer.provideMerge(Jobs.layerSql()), Layer.provideMerge(sqlLayer(":memory:"))),
  )
  await runPromise(
    SqlClient.SqlClient.use((sql) => sql`CREATE TABLE things (id INTEGER PRIMARY KEY, n BIGINT, pin TEXT)`),
  )
  await runPromise(
    Effect.all([things.create({ n: 1n, pin: "hush" }), things.update({ id: 1, n: 2n }), things.remove({ id: 1 })]),
  )
  await eventually(() =>
    expect(seen.toSorted()).toEqual([
      "job things.created 1",
      "job things.removed 2",
      "job things.updated 2",
      "live things.removed 2",
    ]),
  )
  expect(
    JSON.stringify(await runPromise(SqlClient.SqlClient.use((sql) => sql`SELECT record FROM stagecraft_jobs`))),
  ).not.toContain("hush")
})
