// What waits for a commit, what a rollback undoes, and what two transactions do to one row.
import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, Forbidden } from "stagecraft"
import { Events } from "stagecraft/events"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"
import { beforeEach, describe, expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { captureLogs, forSuite, forTest, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { freshPrefix, proxyTo, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"
import { onEachStore } from "../support/stores.ts"

const inTransaction = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  SqlClient.SqlClient.use((sql) => sql.withTransaction(effect))
const rolledBack = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.flip(inTransaction(Effect.flatMap(effect, Effect.fail)))

const note = {
  table: "notes",
  id: "id",
  generatedId: false,
  schema: Schema.Struct({ id: Schema.Int, owner: Schema.String, title: Schema.String }),
} as const
const first = { id: 1, owner: "ada", title: "old" }

describe("Policy.invalidate", () => {
  const setUp = async (write: Effect.Effect<void, Forbidden> = Effect.void) => {
    let runs = 0
    const { runPromise } = await forTest(sqlLayer(":memory:"))
    const tags = [crypto.randomUUID()]
    const get = Action.make("get", { output: Schema.Int, execute: () => Effect.sync(() => ++runs) }).pipe(
      Policy.cache({ ttl: "1 hour", tags }),
    )
    const save = Action.make("save", { execute: () => write }).pipe(Policy.invalidate(tags))
    return { runPromise, save, read: () => runPromise(get()) }
  }

  test("waits for the commit, and clears nothing after a rollback", async () => {
    const { runPromise, save, read } = await setUp()
    await read()
    await runPromise(rolledBack(save()))
    const afterRollback = await read()
    const beforeCommit = await runPromise(inTransaction(Effect.andThen(save(), Effect.promise(read))))
    expect([afterRollback, beforeCommit, await read()]).toEqual([1, 1, 2])
  })

  test("clears after a failure too, which may have written something", async () => {
    const { runPromise, save, read } = await setUp(Effect.fail(new Forbidden()))
    await read()
    await runPromise(Effect.flip(save()))
    expect(await read()).toBe(2)
  })
})

onEachDatabase((url, kind) => {
  const runtime = forSuite(Layer.provideMerge(Jobs.layerSql({ pollInterval: 50 }), [sqlLayer(url), silent]))
  const run = runtime.runPromise
  const query = (text: string) => SqlClient.SqlClient.use((sql) => sql.unsafe(text))
  const rows = () => run(query("SELECT * FROM notes"))
  beforeEach(async () => {
    await run(query("CREATE TABLE IF NOT EXISTS notes (id INT PRIMARY KEY, owner VARCHAR(20), title VARCHAR(20))"))
    await run(query("DELETE FROM notes"))
    await run(query("INSERT INTO notes VALUES (1, 'ada', 'old')"))
  })

  test("a callback that fails undoes an update, a replacement and a removal", async () => {
    const veto = () => Effect.fail(new Forbidden())
    const notes = Resource.make("notes", { ...note, on: { updated: veto, removed: veto } })
    const changed = { ...first, title: "new" }
    for (const write of [notes.update(changed), notes.replace(changed), notes.remove({ id: 1 })]) {
      expect(await run(Effect.flip(Effect.asVoid(write)))).toMatchObject({ _tag: "Forbidden" })
      expect(await rows()).toEqual([first])
    }
  })

  test("a write that fails inside a larger transaction is undone, and the rest commits", async () => {
    const notes = Resource.make("notes", { ...note, scope: Effect.succeed({ owner: "ada" }) })
    const refused = Effect.all([
      Effect.flip(notes.update({ id: 1, owner: "bob" })),
      Effect.flip(notes.create({ id: 2, owner: "bob", title: "theirs" })),
      Effect.flip(notes.create(first)),
    ])
    expect(await run(inTransaction(Effect.tap(refused, notes.update({ id: 1, title: "new" }))))).toMatchObject([
      { _tag: "Forbidden" },
      { _tag: "Forbidden" },
      { _tag: "Conflict" },
    ])
    expect(await rows()).toEqual([{ ...first, title: "new" }])
  })

  test("an insert that is undone sends no event for its earlier rows", async () => {
    const notes = Resource.make("undone", { ...note, events: { emit: true, broadcast: true } })
    const seen = { job: [] as Array<number>, live: [] as Array<number> }
    const noting = (name: "job" | "live") =>
      Action.make(name, { input: { id: Schema.Int }, execute: ({ id }) => Effect.sync(() => seen[name].push(id)) })
    const { created } = notes.events
    await forTest(
      Layer.provide(
        Layer.merge(Events.subscribe(created, noting("job")), Events.listen(created, noting("live"))),
        Layer.succeedContext(await runtime.context()),
      ),
    )
    await run(Effect.flip(notes.insert({ items: [{ ...first, id: 2 }, first] })))
    await run(notes.create({ ...first, id: 3 }))
    await eventually(() => expect(seen).toEqual({ job: [3], live: [3] }), 10_000)
  })

  test("a job is part of the transaction, and not something that follows the commit", async () => {
    const job = Action.make("job", { execute: () => Effect.void })
    const stored = Effect.flatMap(Jobs.enqueue(job, {}), ({ id }) => Jobs.get(id))
    expect(await run(rolledBack(stored))).toMatchObject({ state: "queued" })
  })

  // SQLite has one writer at a time, and its client one connection.
  describe.skipIf(kind === "sqlite")("beside another transaction", () => {
    const blocked = query(
      kind === "postgres"
        ? "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
        : "SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID() AND info LIKE '%notes%'",
    )

    /** Starts the write while `change` holds the row, and commits that once the write waits for it. */
    const overtaken = async (write: Effect.Effect<unknown, unknown, SqlClient.SqlClient>, change: string) => {
      const start = Effect.promise(async () => {
        const outcome = run(Effect.match(write, { onSuccess: () => "written", onFailure: (error) => error }))
        await eventually(async () => expect(await run(blocked)).toHaveLength(1))
        return { outcome }
      })
      return (await run(inTransaction(Effect.andThen(query(change), start)))).outcome
    }

    test.for(["update", "replace", "remove"] as const)(
      "%s does not reach a row that has just left the scope",
      async (action) => {
        const notes = Resource.make("notes", { ...note, scope: Effect.succeed({ owner: "ada" }) })
        const write = notes[action]({ ...first, title: "new" })
        expect(await overtaken(write, "UPDATE notes SET owner = 'bob'")).toMatchObject({ _tag: "NotFound" })
        expect(await rows()).toEqual([{ ...first, owner: "bob" }])
      },
    )

    test("a row that has just been removed is not announced as removed again", async () => {
      let removals = 0
      const notes = Resource.make("notes", { ...note, on: { removed: () => Effect.sync(() => removals++) } })
      expect([await overtaken(notes.remove({ id: 1 }), "DELETE FROM notes"), removals]).toMatchObject([
        { _tag: "NotFound" },
        0,
      ])
    })

    test("what a reader caches before a resource's write commits is cleared by the commit", async () => {
      const notes = Resource.make("notes", { ...note, cache: { ttl: "1 hour" } })
      const title = async () => (await run(notes.get({ id: 1 }))).title
      const before = await run(
        inTransaction(Effect.andThen(notes.update({ id: 1, title: "new" }), Effect.promise(title))),
      )
      expect([before, await title()]).toEqual(["old", "new"])
    })
  })
})

test.runIf(services.redis)(
  "a job that Redis cannot take after the commit is logged, and the commit stands",
  async () => {
    const [proxy, logs] = [await proxyTo(services.redis!), captureLogs()]
    const { runPromise } = await forTest(
      Layer.provideMerge(Jobs.layerRedis({ prefix: freshPrefix() }), [
        Layer.provide(redisLayer(proxy.url), silent),
        sqlLayer(":memory:"),
        logs.layer,
      ]),
    )
    const sql = await runPromise(SqlClient.SqlClient)
    const job = Action.make("job", { execute: () => Effect.void })
    await runPromise(
      inTransaction(Effect.all([sql`CREATE TABLE kept (id INT)`, Jobs.enqueue(job, {}), Effect.sync(proxy.cut)])),
    )
    expect(logs.errors()).toMatchObject([{ text: expect.stringContaining("The job store failed") }])
    expect(await runPromise(sql`SELECT * FROM kept`)).toEqual([])
  },
)

onEachStore((store) => {
  test("an id that is stored already is a duplicate inside a transaction too", async () => {
    const { runPromise } = await forTest(store() as Layer.Layer<Jobs.Store | SqlClient.SqlClient>)
    const enqueue = Jobs.enqueue(Action.make("job", { execute: () => Effect.void }), {}, { id: "once" })
    expect([await runPromise(inTransaction(enqueue)), await runPromise(inTransaction(enqueue))]).toMatchObject([
      { duplicate: false },
      { duplicate: true },
    ])
  })
})
