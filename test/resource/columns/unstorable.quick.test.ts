// Text that no database holds, passed on by an action of the user's.
import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, type InvalidInput } from "stagecraft"
import { Resource } from "stagecraft/resource"
import { beforeAll, expect, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { forSuite, outside, silent } from "../../support/effects.ts"
import { sqlLayer } from "../../support/sql.ts"

const notes = Resource.make("notes", {
  table: "notes",
  id: "id",
  generatedId: false,
  schema: Schema.Struct({
    id: Schema.String,
    body: Schema.NullOr(Schema.String),
    tags: Schema.NullOr(Schema.Array(Schema.String)),
    extra: Schema.NullOr(Schema.Record(Schema.String, Schema.Json)),
  }),
})
const store = Resource.store(notes)
const inner = Action.make("inner", { input: { id: Schema.String }, execute: ({ id }) => notes.get({ id }) })

const uses = {
  value: (body) => notes.create({ id: "b", body }),
  item: (body) => notes.insert({ items: [{ id: "b", body }] }),
  id: (id) => notes.remove({ id }),
  "two calls down": (id) => inner({ id }),
  filter: (body) => notes.find({ criteria: { where: { body } } }),
  search: (text) => notes.count({ criteria: { where: { body: { $contains: text } } } }),
  list: (tag) => notes.update({ id: "a", tags: [tag] }),
  "store's value": (body) => store.upsert({ id: "a", body }),
  "store's filter": (text) => store.findOne({ where: { body: { $in: [text] } } }),
  "store's removal": (text) => store.removeWhere({ body: { $startsWith: text } }),
}

const inJson = {
  "JSON value": (text) => notes.replace({ id: "a", extra: { deep: [{ text }] } }),
  "JSON key": (key) => store.update({ id: "a", extra: { [key]: 1 } }),
}

onEachDatabase((url, kind) => {
  const runtime = forSuite(sqlLayer(url))
  const statusOf = async (execute) => {
    const layer = Layer.merge(silent, Layer.succeedContext(await runtime.context()))
    return (await outside(Action.make("own", { execute: () => Effect.asVoid(execute()) }), {}, layer)).status
  }
  const json = kind === "postgres" ? "jsonb" : "json"
  const table = `CREATE TABLE notes (id varchar(9) PRIMARY KEY, body text, tags ${json}, extra ${json})`
  beforeAll(() =>
    runtime.runPromise(
      SqlClient.SqlClient.use((sql) => Effect.andThen(sql.unsafe(table).unprepared, notes.create({ id: "a" }))),
    ),
  )

  test.each(Object.entries(uses))("NUL or half an emoji is the caller's fault: %s", async (_, use) => {
    expect([await statusOf(() => use("a\0")), await statusOf(() => use("😀".slice(0, 1)))]).toEqual([400, 400])
  })

  // JSON has escapes for both, and what a column could hold in the first release it still can.
  test.each(Object.entries(inJson))("inside JSON, only where the column refuses them: %s", async (_, use) => {
    expect([await statusOf(() => use("a\0")), await statusOf(() => use("😀".slice(0, 1)))]).toEqual(
      { sqlite: [204, 204], postgres: [400, 400], mysql: [204, 400] }[kind],
    )
  })

  test.skipIf(kind === "sqlite").each(["😀"[0]!, "😀"[1]!])(
    "the JSON field with half an emoji is named",
    async (half) => {
      const extra = { half }
      const pathsOf = async (write) =>
        (await runtime.runPromise(Effect.flip<unknown, InvalidInput, never>(write))).issues?.map(({ path }) => path)
      expect([
        await pathsOf(notes.insert({ items: [{ id: "c" }, { id: "d", tags: ["\\ud83d"], extra }] })),
        await pathsOf(notes.update({ id: "a", extra })),
        await pathsOf(store.upsert({ id: "a", extra })),
        await pathsOf(store.updateWhere({ id: "a" }, { extra })),
      ]).toEqual([[["items", 1, "extra"]], [["extra"]], [["extra"]], [["extra"]]])
    },
  )

  test("a whole emoji is stored, and the action's own mistakes stay masked", async () => {
    expect(await statusOf(() => inJson["JSON value"]("😀 \\u0000"))).toBe(204)
    expect(await statusOf(() => uses.value(1))).toBe(500)
    expect(await statusOf(() => uses.search(1))).toBe(500)
    expect(await statusOf(() => store.findOne({ where: { body: "\0", typo: 1 } as never }))).toBe(500)
  })
})
