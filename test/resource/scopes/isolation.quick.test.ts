// Two tenants, with the same user id and the same row ids, run random calls in turn. Each must get the answers, the
// events and the rows that it gets with the database to itself.
import { Effect, Fiber, Layer, Schema, Stream, Struct } from "effect"
import { SqlClient } from "effect/sql"
import { Action, ActionContext, CurrentUser, Forbidden, Rule } from "stagecraft"
import { Events } from "stagecraft/events"
import { Idempotency, Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { onEachDriver } from "../../support/drivers.ts"
import { forTest, silent } from "../../support/effects.ts"
import { eventually } from "../../support/processes.ts"
import { seeded } from "../../support/random.ts"
import { freshPrefix, redisLayer } from "../../support/redis.ts"
import { services } from "../../support/services.ts"

const { Int, String: Text } = Schema
const ownTenant = CurrentUser.useSync(({ tenant }) => ({ tenant: tenant as number }))

const own = { tenant: "INT", id: "INT", title: "VARCHAR(9)", version: "INT", gone: "time" }
const primaryKey = ["tenant", "id"]
const tables = {
  lists: { columns: own, primaryKey },
  items: {
    columns: { ...own, list: "INT" },
    primaryKey,
    unique: [["tenant", "list", "title"]],
    foreignKey: "(tenant, list) REFERENCES lists (tenant, id)",
  },
}

const business = { softDelete: "gone", version: "version", checkReferences: true } as const

const makeApp = (options: {}, hasBusiness: boolean) => {
  const more = hasBusiness && { version: Int, gone: Schema.NullOr(Schema.Date) }
  const common = {
    ...options,
    ...(hasBusiness && business),
    id: "id",
    generatedId: false,
    rules: [Rule.authenticated],
    cache: { ttl: "1 hour" },
    events: { broadcast: true },
  } as const
  const lists = Resource.make("lists", {
    ...common,
    table: "lists",
    schema: Schema.Struct({ tenant: Int, id: Int, title: Text, ...more }),
    readOnly: ["tenant"],
    relations: { items: Resource.hasMany(() => items, "list") },
    scope: ownTenant,
    nested: ["items"],
    aggregate: { by: ["title"], of: ["id"] },
  })
  const items = Resource.make("items", {
    ...common,
    table: "items",
    schema: Schema.Struct({ tenant: Int, id: Int, list: Int, title: Text, ...more }),
    relations: { parent: Resource.belongsTo(() => lists, "list") },
    scope: Effect.map(ownTenant, ({ tenant }) => ({ tenant, "parent.tenant": tenant })),
    aggregate: { by: ["title", "parent.title"], of: ["id"] },
  })
  const titles = Action.make("titles", {
    output: Schema.Array(Text),
    rules: [Rule.authenticated],
    execute: () => Effect.map(lists.find({}), (rows) => rows.map(({ title }) => title!)),
  }).pipe(Policy.cache({ ttl: "1 hour" }))
  const echo = Action.make("echo", {
    input: { key: Int, title: Text },
    output: Text,
    execute: ({ title }) => Effect.succeed(title),
  }).pipe(Policy.idempotent({ key: ({ key }) => String(key), owner: ({ user }) => `${user!.tenant as number}` }))
  const watch = Events.watch("watch", [...Object.values(lists.events), ...Object.values(items.events)], {
    rules: [Rule.authenticated],
    eventRules: [
      (row) =>
        Effect.filterOrFail(
          ownTenant,
          ({ tenant }) => tenant === row.tenant,
          () => new Forbidden(),
        ),
    ],
  })
  return { lists, items, titles, echo, watch }
}

type App = ReturnType<typeof makeApp>
type Step = { tenant: number; name: string; call: (app: App) => Effect.Effect<unknown, { _tag: string }, unknown> }

const stepsFor = (seed: number, count: number, hasBusiness: boolean): Array<Step> => {
  const { below, chance, pick, some } = seeded(seed)
  return Array.from({ length: count }, () => {
    const tenant = pick([1, 2])
    const [id, title] = [() => 1 + below(5), () => `t${pick([1, 2])}-${below(2)}`]
    const resource = pick(["lists", "items"])
    const [relation, pair] = resource === "lists" ? ["items", "items.list"] : ["parent", "parent.id"]
    // Now and then a caller names the other tenant.
    const fields = () => ({ id: id(), title: title(), list: id(), tenant: chance(0.15) ? 3 - tenant : tenant })
    const filters = [
      {},
      { title: title() },
      { [`${relation}.title`]: title() },
      { [pair]: id() },
      { tenant: 3 - tenant },
    ]
    const inner = pick([{}, { title: title() }, { tenant: 3 - tenant }, { id: id() }])
    const quantified = {
      [resource === "lists" ? "items" : "parent.items"]: { [pick(["$some", "$none", "$every"])]: inner },
    }
    const where = chance(0.4)
      ? quantified
      : pick([...filters, { $or: [pick(filters.slice(1)), { [`${relation}.tenant`]: 3 - tenant }] }])
    const narrowed = { $where: inner, ...(resource === "lists" && { $sort: ["-title"], $limit: 1 }) }
    const includes = pick([[], [relation], { [relation]: narrowed }])
    const more = {
      counts: resource === "lists" ? ["items"] : [],
      ...(chance(0.5) && { after: null, limit: 1, sort: ["title"] }),
    }
    const [name, input] = pick<[string, object]>([
      ["list", { criteria: { where, includes, ...more } }],
      ["find", { criteria: { where, includes } }],
      ["count", { criteria: { where } }],
      ["get", { id: id(), criteria: { includes, counts: more.counts } }],
      ["create", fields()],
      ["insert", { items: some(1, 2, fields) }],
      ["update", pick([{ id: id(), title: title() }, fields()])],
      ["replace", fields()],
      ["remove", { id: id() }],
      ["titles", {}],
      [
        "aggregate",
        { where, by: { a: resource === "lists" ? "title" : "parent.title" }, measures: { n: { $sum: "id" } } },
      ],
      ...(hasBusiness
        ? ([
            ["restore", { id: id() }],
            ["remove", { id: id(), version: 1 + below(2) }],
            ["update", { ...fields(), version: 1 + below(2) }],
            ["create", { ...fields(), items: some(1, 2, fields) }],
            ["store.upsertMany", some(1, 3, () => Struct.omit(fields(), resource === "lists" ? ["list"] : []))],
            ["store.createMany", [{ id: id(), title: title(), ...(resource === "items" && { list: id() }) }]],
            ["store.removeWhere", { id: id(), ...where }],
            ["store.purge", { id: id() }],
            ["store.findMany", { where, includes, deleted: "include", fields: ["title", "version"] }],
          ] as Array<[string, object]>)
        : []),
      ["echo", { key: below(3), title: title() }],
    ])
    const fromStore = (app) => Resource.store(app[resource], { scoped: true })[name.slice("store.".length)]
    const call = (app) => (app[name] ?? app[resource][name] ?? fromStore(app))(input)
    return { tenant, name: `${resource}.${name} ${JSON.stringify(input)}`, call }
  })
}

const as = (tenant: number) => (effect) => {
  const user = { id: "1", tenant }
  return ActionContext.provide({ user })(Effect.provideService(effect, CurrentUser, user))
}

onEachDriver(({ kind, options, layer, isSql }) => {
  const runFor = async (tenants: Array<number>, steps: Array<Step>, cache: string, hasBusiness: boolean) => {
    const Cache =
      cache === "Redis"
        ? Layer.provide(Policy.layerRedis({ prefix: freshPrefix(), timeout: "20 seconds" }), redisLayer())
        : Layer.empty
    const Records = isSql ? Idempotency.layerSql() : Idempotency.layerMemory
    const runtime = await forTest(Layer.provideMerge(Layer.mergeAll(Records, Cache, silent), layer(tables)))
    const run = runtime.runPromise as <A>(effect: Effect.Effect<A, unknown, unknown>) => Promise<A>
    if (isSql) await run(SqlClient.SqlClient.use((sql) => sql`DELETE FROM stagecraft_idempotency`))
    const app = makeApp(options, hasBusiness)
    const [lists, items] = [Resource.store(app.lists), Resource.store(app.items)]
    for (const tenant of tenants) {
      const title = (n: number) => `t${tenant}-${n}`
      for (const [id, n] of [
        [1, 0],
        [2, 1],
        [2 + tenant, 1],
      ] as const)
        await run(lists.create({ tenant, id, title: title(n) }))
      for (const [id, list, n] of [
        [1, 1, 0],
        [2, tenant, 1],
        [5 - tenant, 2, 0],
      ] as const)
        await run(items.create({ tenant, id, list, title: title(n) }))
    }

    const seen = new Map(
      tenants.map((tenant) => [tenant, { answers: [], events: [], rows: [] } as Record<string, Array<unknown>>]),
    )
    const watchers = []
    for (const [tenant, { events }] of seen) {
      const note = (event) => Effect.sync(() => events!.push(event))
      watchers.push(runtime.runFork(as(tenant)(Effect.flatMap(app.watch(), Stream.runForEach(note)))))
    }
    await run(Effect.sleep(20))
    for (const { tenant, name, call } of steps.filter(({ tenant }) => seen.has(tenant))) {
      const answer = Effect.match(call(app), {
        onSuccess: (value) => value,
        onFailure: (error) => String(error as never),
      })
      seen.get(tenant)!.answers!.push([name, await run(as(tenant)(answer))])
    }
    for (const [tenant, { events, rows }] of seen) {
      await run(as(tenant)(app.lists.create({ id: 99, title: "last" })))
      await eventually(() => expect(events!.at(-1)).toMatchObject({ payload: { id: 99 } }))
      for (const store of [lists, items]) rows!.push(await run((store as typeof lists).findMany({ where: { tenant } })))
    }
    await run(Fiber.interruptAll(watchers))
    await runtime.dispose()
    return seen
  }

  test.for([
    ["memory", false],
    ["Redis", false],
    ["memory", true],
  ] as const)("with the cache in %s, and business data: %s", async ([cache, hasBusiness], { skip }) => {
    if (cache === "Redis" && !services.redis) skip()
    const steps = stepsFor(Number(process.env.SEED ?? 0) + kind.length * 10 + cache.length, 260, hasBusiness)
    const together = await runFor([1, 2], steps, cache, hasBusiness)
    for (const tenant of [1, 2]) {
      expect(together.get(tenant)!.events!.length).toBeGreaterThan(5)
      expect(together.get(tenant)).toEqual((await runFor([tenant], steps, cache, hasBusiness)).get(tenant))
    }
  })
})
