// No step of a worker grows with the backlog. The work is counted and not timed, so other suites cannot disturb it.
import { once } from "node:events"
import { DatabaseSync } from "node:sqlite"
import * as MysqlClient from "@effect/sql-mysql2/MysqlClient"
import * as PgClient from "@effect/sql-pg/PgClient"
import { Deferred, Effect, Layer, Redacted, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { describe, expect, onTestFinished, test, vi } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forTest, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { redisLayer } from "../support/redis.ts"
import { clientOf, startRedis } from "../support/servers.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"

const [few, many, taken] = [500, 3000, 10]

const Job = Action.contract("job", { input: { n: Schema.Int } })
const add = (count: number, options = {}) =>
  Jobs.enqueueMany(
    Job,
    Array.from({ length: count }, (_, n) => ({ n })),
    options,
  )

const backlogs = Object.entries({
  "jobs that are due, from one transaction": (size: number) => add(size),
  "delayed jobs of a higher priority": (size: number) =>
    Effect.andThen(add(size, { delay: "1 day", priority: 1 }), add(taken)),
  "another queue's jobs": (size: number) => Effect.andThen(add(size, { queue: "a" }), add(taken)),
})

/** A worker starts, takes some jobs one by one, and is stopped in the last. */
const work = Effect.gen(function* () {
  const done = yield* Deferred.make<void>()
  let runs = 0
  const execute = () => (++runs < taken ? Effect.void : Effect.andThen(Deferred.succeed(done, undefined), Effect.never))
  yield* Effect.provide(Deferred.await(done), Jobs.worker([Action.implement(Job, { execute })], { grace: 0 }))
})

const query = (text: string) => SqlClient.SqlClient.use((sql) => sql.unsafe<Record<string, unknown>>(text).unprepared)
const sum = (values: ReadonlyArray<unknown>) => values.reduce<number>((total, each) => total + Number(each), 0)

/** A step that went through the backlog even once would add twice as much as is allowed. */
const expectFlat = async (costAt: (size: number) => Promise<number>) => {
  const [small, large] = [await costAt(few), await costAt(many)]
  expect(small).toBeGreaterThanOrEqual(taken)
  expect(large - small).toBeLessThan((many - few) / 2)
}

// With one connection, the session's counters are the worker's.
const servers = {
  postgres: {
    client: (url) => PgClient.layer({ url: Redacted.make(url), maxConnections: 1 }),
    analyze: "ANALYZE stagecraft_jobs",
    rowsRead: Effect.andThen(
      query("SELECT pg_stat_force_next_flush()::text"),
      query(
        `SELECT seq_tup_read::int AS "Value" FROM pg_stat_user_tables UNION ALL SELECT idx_tup_read::int FROM pg_stat_user_indexes`,
      ),
    ),
  },
  mysql: {
    client: (url) => MysqlClient.layer({ url: Redacted.make(url), maxConnections: 1 }),
    analyze: "ANALYZE TABLE stagecraft_jobs",
    rowsRead: query("SHOW SESSION STATUS WHERE Variable_name REGEXP '^Handler_(read|icp_attempts)'"),
  },
}

onEachDatabase(
  (url, kind) => {
    const { client, analyze, rowsRead } = servers[kind as keyof typeof servers]
    const count = Effect.map(rowsRead, (rows) => sum(rows.map(({ Value }) => Value)))

    test.for(backlogs)("a worker reads no more rows among more %s", async ([, fill]) => {
      const { runPromise } = await forTest(Layer.provideMerge(Jobs.layerSql(), [client(url), silent]))
      await expectFlat(async (size) => {
        await runPromise(Effect.all([query("TRUNCATE stagecraft_jobs"), fill(size), query(analyze)]))
        const [before, , after] = await runPromise(Effect.all([count, work, count]))
        return after - before
      })
    })
  },
  ["postgres", "mysql"],
)

describe("on SQLite", () => {
  /** Calls `see` before each statement is prepared, with a way to query the same connection. */
  const watch = (see: (text: string, rowsOf: (text: string) => Array<Record<string, unknown>>) => void) => {
    const prepare = Reflect.get(DatabaseSync.prototype, "prepare")
    const spy = vi.spyOn(DatabaseSync.prototype, "prepare").mockImplementation(function (this: DatabaseSync, text) {
      see(text, (own) => prepare.call(this, own).all())
      return prepare.call(this, text)
    })
    onTestFinished(() => spy.mockRestore())
  }
  const open = (options = {}) => forTest(Layer.provideMerge(Jobs.layerSql(options), [sqlLayer(":memory:"), silent]))

  // The driver has no counter of rows, so the plans stand in for one.
  test("no statement of a worker scans or sorts the jobs", async () => {
    const { runPromise } = await open()
    await runPromise(add(few))
    const steps: Array<string> = []
    watch((text, rowsOf) => {
      if (text.includes("stagecraft_jobs"))
        steps.push(...rowsOf(`EXPLAIN QUERY PLAN ${text}`).map(({ detail }) => String(detail)))
    })
    await runPromise(work)
    expect(steps).toContainEqual(expect.stringContaining("(queue=? AND priority=? AND due_at<?)"))
    expect(steps.filter((step) => /SCAN stagecraft_jobs|TEMP B-TREE/.test(step))).toEqual([])
  })

  test("expired jobs are removed a part at a time", async () => {
    const { runPromise } = await open({ keepCompleted: 1 })
    await runPromise(add(many))
    await runPromise(
      query("UPDATE stagecraft_jobs SET state = 'completed', priority = NULL, due_at = NULL, expires_at = 1"),
    )
    const totals: Array<number> = []
    watch((_, rowsOf) => totals.push(Number(rowsOf("SELECT total_changes() AS n")[0]!.n)))
    await eventually(async () => expect(await runPromise(query("SELECT 1 FROM stagecraft_jobs LIMIT 1"))).toEqual([]))
    const removed = totals.slice(1).map((total, index) => total - totals[index]!)
    expect(sum(removed)).toBe(many)
    expect(Math.max(...removed)).toBeLessThanOrEqual(many / 3)
  })
})

// A server of its own, as MONITOR shows every client's commands. It shows those of scripts too.
test.runIf(services["redis-server"]).for(backlogs)(
  "on Redis, a worker sends no more commands or arguments among more %s",
  async ([, fill]) => {
    const url = await startRedis()
    const client = clientOf(url)
    const monitor = await client.monitor()
    onTestFinished(() => monitor.disconnect())
    let words = 0
    monitor.on("monitor", (_, command: Array<string>) => {
      if (command[0] === "echo") monitor.emit("counted")
      else words += command.length
    })
    const count = () => Promise.all([once(monitor, "counted"), client.echo("")]).then(() => words)
    await expectFlat(async (size) => {
      const { runPromise, dispose } = await forTest(
        Layer.provideMerge(Jobs.layerRedis({ prefix: `${size}:` }), [redisLayer(url), silent]),
      )
      await runPromise(fill(size))
      const before = await count()
      await runPromise(work)
      await dispose()
      return (await count()) - before
    })
  },
)
