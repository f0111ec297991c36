// Sorts, filters and cursors over values that are empty or very long.
import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Criteria } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { forSuite, serving } from "../../support/effects.ts"
import { sqlLayer } from "../../support/sql.ts"

// oxlint-disable-next-line typescript/no-explicit-any
type Untyped = any

const Note = Schema.Struct({ id: Schema.Int, v: Schema.String })

/** By their text, the order is 5, 2, 4, 1, 3. */
const sharing = (length: number, char = "x") =>
  [...["c", "aaa", "d", "bb"].map((end) => char.repeat(length) + end), ""].map((v, at) => ({ id: at + 1, v }))

/** The ids of all pages of one row. */
const walk = async (list, afterPage = async (_id: number): Promise<unknown> => undefined) => {
  const ids: Array<number> = []
  let after = null
  do {
    const { items, next } = await list(after)
    ids.push(items[0].id)
    await afterPage(items[0].id)
    expect(String(next).length).toBeLessThanOrEqual(2048)
    after = next
  } while (after && ids.length < 9)
  return ids
}

const inMemory = (rows) => (after) =>
  Criteria.toPage(Schema.decodeUnknownSync(Criteria.of(Note))({ sort: ["v"], limit: 1, after }), rows)

test("a cursor over rows in memory is short", async () => {
  expect(await walk(inMemory(sharing(20_000)))).toEqual([5, 2, 4, 1, 3])
})

test("a stored short cursor leads to its page", () => {
  expect(inMemory(sharing(20_000))("WzIsMzI5MDAyODkwLFsxMjkwMTM3MzIwLDJdLFsxOTIyODMxOSw0XV0").items).toMatchObject([
    { id: 4 },
  ])
})

onEachDatabase((url, kind) => {
  const runtime = forSuite(sqlLayer(url))
  const run = (effect) => runtime.runPromise(effect) as Untyped
  const raw = (text: string) => run(SqlClient.SqlClient.use((sql) => sql.unsafe(text).values))
  const longText = kind === "mysql" ? "longtext" : "text"

  let tables = 0
  const make = async (type: string, items, options = {}) => {
    const table = `notes${++tables}`
    await raw(`CREATE TABLE ${table} (id integer PRIMARY KEY, v ${type})`)
    const common = { table, id: "id", generatedId: false, schema: Note }
    await run((Resource.make(table, common as never) as Untyped).insert({ items }))
    const notes: Untyped = Resource.make(table, { ...common, ...options } as never)
    const list = (sort: string) => (after) => run(notes.list({ criteria: { sort: [sort], limit: 1, after } }))
    return { table, notes, list }
  }

  test.for([
    ["text", 1100, "x"],
    ["varchar(255)", 252, "😀"],
    ["varchar(1000)", 900, "資"],
    ...(kind === "mysql" ? [["exact", 252, "😀"] as const, ["exact", 1100, "x"] as const] : []),
  ] as const)("%s is paged in order, where %d of %s are shared", async ([type, length, char]) => {
    const isMariaDb = kind === "mysql" && String(await raw("SELECT version()")).includes("MariaDB")
    const exact = `varchar(${length + 3}) COLLATE utf8mb4_${isMariaDb ? "nopad" : "0900"}_bin`
    const { list } = await make(type === "exact" ? exact : type, sharing(length, char))
    expect([await walk(list("v")), await walk(list("-v"))]).toEqual([
      [5, 2, 4, 1, 3],
      [3, 1, 4, 2, 5],
    ])
  })

  test("texts that share 300 kB come once each, by a cursor in the URL", async () => {
    const { notes } = await make(longText, sharing(300_000))
    const call = await serving(
      Http.api([Http.resource("/notes", notes)]),
      Layer.succeedContext(await runtime.context()),
    )
    const list = (sort: string) => async (after) =>
      (await call(`/notes?criteria=${encodeURIComponent(JSON.stringify({ sort: [sort], limit: 1, after }))}`)).json()
    const ids = await walk(list("v"))
    expect(ids.toSorted((a, b) => a - b)).toEqual([1, 2, 3, 4, 5])
    expect(await walk(list("-v"))).toEqual(ids.toReversed())
  })

  test.for(["remove", "update"])("a short cursor goes on after a %s of its row", async (change) => {
    const { notes, list } = await make("text", sharing(3000))
    expect(
      await walk(list("v"), (id) => run(change === "remove" ? notes.remove({ id }) : notes.update({ id, v: "" }))),
    ).toEqual([5, 2, 4, 1, 3])
  })

  test("a short cursor is refused when both its rows are gone, or outside the scope", async () => {
    let hidden: Array<number> = []
    const scope = Effect.sync(() => ({ id: { $nin: hidden } }))
    const { notes, list } = await make("text", sharing(3000), { scope })
    const { next } = await list("-v")(null)
    hidden = [3, 1]
    expect(await run(Effect.flip(notes.list({ criteria: { sort: ["-v"], after: next } })))).toMatchObject({
      _tag: "InvalidInput",
      message: expect.stringContaining("have changed or gone"),
    })
  })

  test("every operator takes empty and long text", async () => {
    const rows = sharing(300_000)
    const { notes } = await make(longText, rows)
    const ids = async (v) => (await run(notes.find({ criteria: { where: { v }, fields: ["id"] } }))).map(({ id }) => id)
    for (const operator of ["$contains", "$startsWith", "$endsWith", "$gte"])
      expect(await ids({ [operator]: "" })).toEqual([1, 2, 3, 4, 5])
    expect([await ids(""), await ids(rows[0]!.v), await ids({ $gt: rows[0]!.v })]).toEqual([[5], [1], [3]])
    const end = `${"X".repeat(30)}bb`
    expect([await ids({ $contains: end }), await ids({ $endsWith: end })]).toEqual([[4], [4]])
  })

  test("a search folds only ASCII", async () => {
    const { notes } = await make(
      "text",
      ["éK", "Ék", "\u212a", "%"].map((v, at) => ({ id: at + 1, v })),
    )
    const ids = async (text) =>
      (await run(notes.find({ criteria: { where: { v: { $contains: text } } } }))).map(({ id }) => id)
    expect(await Promise.all(["k", "ék", "ÉK", "\u212a", "%"].map(ids))).toEqual([[1, 2], [1], [2], [3], [4]])
  })

  test("rows with long JSON are sorted, also in an include", async () => {
    await raw("CREATE TABLE docs (id integer PRIMARY KEY, owner integer, place integer, body json)")
    const schema = Schema.Struct({ id: Schema.Int, owner: Schema.Int, place: Schema.Int, body: Schema.Json })
    const relations = { docs: Resource.hasMany(() => docs, "owner") }
    const docs: Untyped = Resource.make("docs", {
      table: "docs",
      id: "id",
      generatedId: false,
      schema,
      relations,
    } as never)
    const body = { text: "x".repeat(300_000) }
    await run(docs.insert({ items: [1, 2, 3].map((id) => ({ id, owner: 1, place: -id, body })) }))
    const includes = { docs: { $sort: ["place"], $limit: 2 } }
    const rows = await run(docs.find({ criteria: { sort: ["place"], includes } }))
    expect([rows, rows[2].docs].map((some) => some.map(({ id }) => id))).toEqual([
      [3, 2, 1],
      [3, 2],
    ])
    expect(rows[0].body.text).toHaveLength(300_000)
  })
})
