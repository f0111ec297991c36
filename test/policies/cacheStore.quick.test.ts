import { Deferred, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"
import { expect, test, vi } from "vitest"
import { captureLogs, forTest, silent } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"

const makeStore = () => {
  const texts = new Map<string, string>()
  const state = { before: Effect.sleep(1) as Effect.Effect<unknown, unknown>, longest: Infinity }
  const step = <A>(work: () => A) => Effect.map(state.before, work)
  const store: Policy.CacheStore = {
    get: (key) => step(() => texts.get(key) ?? null),
    set: (key, text) => (text.length > state.longest ? Effect.fail("too large") : step(() => texts.set(key, text))),
    remove: (key) => step(() => texts.delete(key)),
  }
  return { texts, state, store }
}

/** Each call of this stands for a process, with a memory of its own. */
const startProcess = async (store, row: { value: number; reads: number; wait?: Effect.Effect<void> }) => {
  const logs = captureLogs()
  const { runPromise } = await forTest(Layer.provideMerge(Policy.layerCache(store, { timeout: 200 }), logs.layer))
  const get = Action.make("get", {
    output: Schema.Int,
    execute: () => {
      row.reads++
      return Effect.as(row.wait ?? Effect.sleep(20), row.value)
    },
  }).pipe(Policy.cache({ ttl: "1 hour", tags: ["a tag, of any text\n".repeat(30)] }))
  const change = Action.make("change", { execute: () => Effect.sync(() => void row.value++) }).pipe(
    Policy.invalidate(["a tag, of any text\n".repeat(30)]),
  )
  return { get: () => runPromise(get()), change: () => runPromise(change()), logs }
}

test("processes share entries and invalidation, and callers that miss together compute once", async () => {
  const { store, texts } = makeStore()
  const row = { value: 0, reads: 0 }
  const first = await startProcess(store, row)
  const second = await startProcess(store, row)
  await Promise.all([first.get(), first.get(), first.get()])
  expect([await second.get(), row.reads]).toEqual([0, 1])
  await second.change()
  expect([await first.get(), await second.get(), row.reads]).toEqual([1, 1, 2])
  for (const key of texts.keys()) expect(key).toMatch(/^[a-z\d:]{1,99}$/)
})

test("neither a computation that a write overtakes, nor a tag that is evicted, brings an old value back", async () => {
  const { store, texts } = makeStore()
  const gate = Deferred.makeUnsafe<void>()
  const row = { value: 0, reads: 0, wait: Deferred.await(gate) }
  const { get, change } = await startProcess(store, row)
  const slow = get()
  await vi.waitFor(() => expect(row.reads).toBe(1))
  await change()
  Deferred.doneUnsafe(gate, Effect.void)
  expect([await slow, await get()]).toEqual([0, 1])
  await change()
  for (const key of texts.keys()) if (key.includes(":tag:")) texts.delete(key)
  expect(await get()).toBe(2)
})

test.each([
  ["fails", Effect.fail("refused")],
  ["throws", Effect.die(new Error("broken"))],
  ["is silent", Effect.never],
])("a store that %s is skipped, and what was invalidated meanwhile is cleared", async (_, fault) => {
  const { store, state } = makeStore()
  const row = { value: 0, reads: 0 }
  const { get, change, logs } = await startProcess(store, row)
  await get()
  state.before = fault
  await change()
  expect([await get(), await get(), row.reads]).toEqual([1, 1, 2])
  state.before = Effect.void
  await vi.waitFor(() => expect(logs.lines.at(-1)?.text).toBe("The cache store answers again"), 5000)
  expect(await get()).toBe(1)
})

test("a store that refuses an entry is not down", async () => {
  const { store, state } = makeStore()
  state.longest = 40
  const { get, logs } = await startProcess(store, { value: 7, reads: 0 })
  expect(await get()).toBe(7)
  expect(logs.lines.map(({ text }) => text)).toEqual(["The cache store failed too large"])
})

test("a resource keeps its reads there, and its writes clear them", async () => {
  const { store, texts } = makeStore()
  const schema = Schema.Struct({ id: Schema.Int, text: Schema.String })
  const notes = Resource.make("notes", { table: "notes", id: "id", schema, cache: { ttl: "1 hour" } })
  const { runPromise } = await forTest(Layer.mergeAll(Policy.layerCache(store), sqlLayer(":memory:"), silent))
  await runPromise(
    SqlClient.SqlClient.use((sql) => sql`create table notes (id integer primary key, text text not null)`),
  )
  const { id } = await runPromise(notes.create({ text: "first" }))
  await runPromise(notes.get({ id }))
  for (const [key, text] of texts) texts.set(key, text.replace("first", "from the store"))
  expect(await runPromise(notes.get({ id }))).toEqual({ id, text: "from the store" })
  await runPromise(notes.update({ id, text: "second" }))
  expect(await runPromise(notes.get({ id }))).toEqual({ id, text: "second" })
})
