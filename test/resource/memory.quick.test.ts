// What only the memory driver has.
import { BigDecimal, Deferred, Effect, Fiber, Layer, Schema } from "effect"
import { Action, Input } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Memory, Resource } from "stagecraft/resource"
import { expect, onTestFinished, test, vi } from "vitest"
import { forTest } from "../support/effects.ts"

const { driver } = Memory
const { Int, String: Text } = Schema
const notes = Resource.make("notes", {
  driver,
  table: "notes",
  id: "id",
  schema: Schema.Struct({ id: Int, n: Input.withDefault(Int, 0) }),
})
const inTransaction = <A, E, R>(work: Effect.Effect<A, E, R>) =>
  Action.make("work", { execute: () => work }).pipe(Policy.transactional({ driver }))()
const run = <A>(effect: Effect.Effect<A, unknown, Memory.Memory>, layer = Memory.layer) =>
  Effect.runPromise(Effect.provide(effect, layer))

test("each build of the Layer is an empty database", async () =>
  expect([await run(notes.create({})), await run(notes.create({}))]).toEqual([
    { id: 1, n: 0 },
    { id: 1, n: 0 },
  ]))

test("a whole id follows the greatest that has been, and a text id is a UUID", async () => {
  const withId = (id) =>
    Resource.make("r", { driver, table: "r", id: "id", schema: Schema.Struct({ id, n: Int }) }).create({
      n: 1,
    } as never) as Effect.Effect<{ id: unknown }>
  const work = Effect.all([Resource.store(notes).create({ id: 7 }), notes.remove({ id: 7 }), notes.create({})])
  expect((await run(work))[2].id).toBe(8)
  expect((await run(withId(Schema.BigInt))).id).toBe(1n)
  expect((await run(withId(Text))).id).toMatch(/^[\da-f-]{36}$/)
})

test("a generated part of an id does not follow the other parts", async () => {
  const schema = Schema.Struct({ tenant: Int, n: Int })
  const lines = Resource.make("lines", { driver, table: "lines", id: ["tenant", "n"], readOnly: ["n"], schema })
  const rows = await run(lines.insert({ items: [{ tenant: 100 }, { tenant: 100 }] }))
  expect(rows.map(({ n }) => n)).toEqual([1, 2])
})

test("a column that nothing fills is refused, and a default fills it", async () => {
  const schema = Schema.Struct({ id: Int, madeAt: Schema.Date, price: Schema.BigDecimal })
  const items = Resource.make("items", {
    driver,
    table: "items",
    id: "id",
    schema,
    columns: "snake_case",
    readOnly: ["madeAt"],
  })
  const add = (price) => items.create({ price: BigDecimal.fromStringUnsafe(price) })
  expect(await run(Effect.flip(add("1")))).toMatchObject({ _tag: "Conflict", fields: ["madeAt"] })
  const declared = (unique) =>
    Memory.layerWith({ items: { unique: [[unique]], defaults: { made_at: () => "2026-01-01T00:00:00Z" } } })
  expect((await run(add("1"), declared("price"))).madeAt).toEqual(new Date("2026-01-01"))
  expect(await run(Effect.flip(Effect.all([add("1.5"), add("1.50")])), declared("price"))).toMatchObject({
    fields: ["price"],
  })
  await expect(run(add("1"), declared("madeAt"))).rejects.toThrow('has the column "madeAt", which its resource lacks')
})

test("a replace gives an omitted notNull column its default, and a nullable one null", async () => {
  const text = Schema.optionalKey(Text)
  const schema = Schema.Struct({ id: Int, state: text, note: text, title: text })
  const tasks = Resource.make("tasks", { driver, table: "tasks", id: "id", schema })
  const layer = Memory.layerWith({ tasks: { notNull: ["state", "title"], defaults: { state: "new", note: "none" } } })
  const work = Effect.all([
    tasks.create({ state: "done", title: "a" }),
    tasks.replace({ id: 1, title: "b" }),
    Effect.flip(tasks.replace({ id: 1 })),
  ])
  const [, replaced, refused] = await run(work, layer)
  expect(replaced).toEqual({ id: 1, state: "new", title: "b" })
  expect(refused).toMatchObject({ _tag: "Conflict", fields: ["title"] })
  expect(() => Memory.layerWith({ tasks: { notNull: "state" as never } })).toThrow("notNull must be a list")
})

test("a resource may lack a column of its table's unique index", async () => {
  const make = (fields) => Resource.make("users", { driver, table: "users", id: "id", schema: Schema.Struct(fields) })
  const users: Untyped = make({ id: Int, team: Int, name: Text })
  const names: Untyped = make({ id: Int, name: Text })
  const work = Effect.all([
    users.insert({ items: ["a", "b"].map((name) => ({ team: 1, name })) }),
    names.update({ id: 2, name: "c" }),
    names.create({ name: "a" }),
    Effect.flip(names.update({ id: 2, name: "a" })),
  ]) as Effect.Effect<Array<unknown>>
  const [, ...results] = await run(work, Memory.layerWith({ users: { unique: [["team", "name"]] } }))
  expect(results).toMatchObject([{ id: 2, name: "c" }, { id: 3 }, { _tag: "Conflict", fields: ["name"] }])
})

test("a link gets its table's id and defaults, and meets its unique index", async () => {
  const people = Resource.make("people", {
    driver,
    table: "people",
    id: "id",
    schema: Schema.Struct({ id: Int }),
    relations: { pupils: Resource.manyToMany(() => people, { through: "lessons", from: "tutor", to: "pupil" }) },
  })
  const schema = Schema.Struct({ id: Int, tutor: Int, pupil: Int, room: Text })
  const lessons = Resource.make("lessons", { driver, table: "lessons", id: "id", schema })
  const layer = Memory.layerWith({ lessons: { primaryKey: ["id"], unique: [["pupil"]], defaults: { room: "A" } } })
  const { link } = Resource.store(people)
  const work = Effect.all([
    link("pupils", 1, 2),
    lessons.create({ tutor: 1, pupil: 3, room: "B" }),
    link("pupils", 1, 4),
    Effect.flip(link("pupils", 5, 2)),
    lessons.find(),
  ])
  const [, , , refused, rows] = await run(work, layer)
  expect(refused).toMatchObject({ _tag: "Conflict", message: "A unique index of lessons refuses this link" })
  expect(rows.map(({ id, room }) => `${id}${room}`)).toEqual(["1A", "2B", "3A"])
})

test("transactions take turns, so none loses another's write", async () => {
  const addOne = inTransaction(
    Effect.flatMap(Effect.tap(notes.get({ id: 1 }), Effect.sleep(1)), ({ n }) => notes.update({ id: 1, n: n + 1 })),
  )
  const work = Effect.all([
    notes.create({}),
    Effect.all(Array(20).fill(addOne), { concurrency: "unbounded" }),
    notes.get({ id: 1 }),
  ])
  expect((await run(work as Effect.Effect<Array<unknown>>))[2]).toEqual({ id: 1, n: 20 })
})

test("a write that a transaction waits for from outside gives up, and a fiber that outlives one cannot write", async () => {
  const { runPromise } = await forTest(Memory.layer as Layer.Layer<Memory.Memory>)
  vi.useFakeTimers({ toFake: ["setTimeout"] })
  onTestFinished(() => void vi.useRealTimers())
  const stuck = runPromise(inTransaction(Effect.promise(() => runPromise(Effect.flip(notes.create({}))))))
  await vi.waitFor(() => expect(vi.getTimerCount()).toBeGreaterThan(0))
  await vi.advanceTimersByTimeAsync(10_000)
  expect(await stuck).toMatchObject({ _tag: "Unavailable", message: expect.stringContaining("for 10000 ms") })
  vi.useRealTimers()

  const ended = Deferred.makeUnsafe<void>()
  const fiber = await runPromise(
    inTransaction(Effect.forkDetach(Effect.andThen(Deferred.await(ended), notes.create({})))),
  )
  await expect(runPromise(Effect.andThen(Deferred.succeed(ended, undefined), Fiber.join(fiber)))).rejects.toThrow(
    "The transaction has ended",
  )
  expect(await runPromise(notes.count())).toBe(0)
})
