// The options for business data, with other kinds of keys and relations.
import { Effect, Layer, Schema, Stream } from "effect"
import { CurrentUser, Rule } from "stagecraft"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { type Backend, onEachDriver, sqlBackend } from "../../support/drivers.ts"
import { forTest, silent } from "../../support/effects.ts"
import { as } from "./shop.ts"

const { Int, NullOr, String: Text, Struct } = Schema
const text = "VARCHAR(9)"

/** Tags have the key (tenant, code). Both tenants have "hot", and "a" has "new" too, and "b" "own". */
const open = async ({ options, layer }: Backend, code = text) => {
  const common = {
    ...options,
    checkReferences: true,
    rules: [Rule.authenticated],
    scope: CurrentUser.useSync(({ tenant }) => ({ tenant: tenant as string })),
  } as const
  const tags = Resource.make("tags", {
    ...common,
    table: "tags",
    id: ["tenant", "code"],
    schema: Struct({ tenant: Text, code: Text, gone: NullOr(Schema.Date) }),
    readOnly: ["tenant"],
    softDelete: "gone",
  })
  const load = () => Resource.store(tags).findMany({ deleted: "include" })
  const notes = Resource.make("notes", {
    ...common,
    table: "notes",
    id: "id",
    schema: Struct({ id: Int, tenant: Text, code: NullOr(Text), far: NullOr(Text) }),
    readOnly: ["tenant"],
    relations: {
      tag: Resource.belongsTo(() => tags, ["tenant", "code"]),
      loaded: Resource.belongsTo(() => tags, ["tenant", "far"], { load }),
      marks: Resource.manyToMany(() => tags, { through: "marks", from: "note", to: ["tenant", "code"] }),
    },
  })
  const tables = {
    tags: { columns: { tenant: text, code, gone: "time" }, primaryKey: ["tenant", "code"] },
    notes: { columns: { id: "serial", tenant: text, code, far: text } },
    marks: { columns: { note: "INT", tenant: text, code } },
  }
  const runtime = await forTest(Layer.merge(layer(tables), silent))
  const run = <A>(effect: Effect.Effect<A, unknown, unknown>, tenant = "a") =>
    runtime.runPromise(as(tenant)(effect) as Effect.Effect<A>)
  const tagStore = Resource.store(tags, { scoped: true })
  await run(tagStore.upsertMany([{ code: "hot" }, { code: "new" }]))
  await run(tagStore.upsertMany([{ code: "hot" }, { code: "own" }]), "b")
  const refusal = (effect, tenant?) => run<object>(Effect.flip(effect), tenant)
  return { run, refusal, tags, notes, tagStore, noteStore: Resource.store(notes, { scoped: true }) }
}

onEachDriver((backend) => {
  test("each tenant has its own rows with one code, and its own removed ones", async () => {
    const { run, tagStore } = await open(backend)
    await run(tagStore.removeWhere({ code: "hot" }), "b")
    expect(await run(tagStore.count({ deleted: "only" }))).toBe(0)
    expect(await run(tagStore.findMany({ deleted: "only" }), "b")).toMatchObject([{ tenant: "b", code: "hot" }])
  })

  test("one wrong reference in a batch is refused, by a composite key or through a load", async () => {
    const { run, refusal, notes, noteStore, tagStore } = await open(backend)
    await run(Effect.all([notes.create({ code: "new", far: "new" }), tagStore.removeWhere({ code: "new" })]))
    for (const field of ["code", "far"]) {
      for (const wrong of ["own", "new"])
        expect(await refusal(noteStore.createMany([{ [field]: "hot" }, { [field]: wrong }]))).toMatchObject({
          fields: ["tenant", field],
        })
    }
    await run(notes.create({ code: "hot", far: "hot" }))
    const hot = { tenant: "a", code: "hot" }
    expect(await run(Stream.runCollect(noteStore.stream({ includes: ["tag", "loaded"] })))).toMatchObject([
      { tag: null, loaded: null },
      { tag: hot, loaded: hot },
    ])
  })

  test("the scoped store links only rows that it reaches, and a removed row is linked no more", async () => {
    const { run, refusal, notes, noteStore, tagStore } = await open(backend)
    const { id } = await run(notes.create({}))
    const own = { tenant: "b", code: "own" }
    for (const tenant of ["a", "b"])
      expect(await refusal(noteStore.link("marks", id, own), tenant)).toMatchObject({ _tag: "NotFound" })
    await run(noteStore.link("marks", id, { tenant: "a", code: "hot" }))
    const count = notes.count({ criteria: { where: { marks: { $some: {} } } } })
    expect(await run(count)).toBe(1)
    await run(tagStore.removeWhere({ code: "hot" }))
    expect(await run(count)).toBe(0)
    expect(await run(notes.get({ id, criteria: { includes: ["marks"], counts: ["marks"] } }))).toMatchObject({
      marks: [],
      _count: { marks: 0 },
    })
  })
})

onEachDatabase(
  (url, kind) =>
    test("references and upserts find a key as its collation does", async () => {
      const code = `${text} COLLATE ${kind === "sqlite" ? "NOCASE" : "utf8mb4_general_ci"}`
      const { run, noteStore, tagStore } = await open(sqlBackend(url, kind), code)
      await run(tagStore.upsertMany([{ code: "HOT" }, { code: "old" }, { code: "OLD" }]))
      expect((await run(tagStore.findMany())).map(({ code }) => code)).toEqual(["hot", "new", "old"])
      expect(await run(noteStore.createMany([{ code: "hot" }, { code: "HOT" }]))).toBe(2)
    }),
  ["sqlite", "mysql"],
)
