/** 2,000 runs with steps, a signal, a child and an undo, while workers are killed again and again. */
import assert from "node:assert/strict"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { Effect, Layer, Logger, ManagedRuntime } from "effect"
import { SqlClient } from "effect/sql"
import { Jobs } from "stagecraft/queue"
import { Workflow } from "stagecraft/workflow"
import { ledgerAt } from "../apps/ledger.ts"
import { bookAll, entriesInRun, Go, isFailing } from "../apps/ledgerRuns.ts"
import { withDatabase, withRedisPrefix } from "../support/databases.ts"
import { type Child, start } from "../support/processes.ts"
import { urls } from "../support/urls.ts"

const count = 2000
const runs = Array.from({ length: count }, (_, run) => run)

const drill = async (label: string, database: string, store = database, prefix = ""): Promise<void> => {
  const { runPromise, dispose } = ManagedRuntime.make(
    Layer.provideMerge(ledgerAt(database, store, prefix), Logger.layer([])),
  )
  const query = async (text: string): Promise<Array<number>> =>
    (await runPromise(SqlClient.SqlClient.use((sql) => sql.unsafe(text).values))).flat().map(Number)
  await query("CREATE TABLE ledger (entry INTEGER NOT NULL)")
  const enqueue = (run: number): Effect.Effect<unknown, unknown, Jobs.Store> =>
    Jobs.enqueue(bookAll, { run, isOnLedger: store === database }, { id: `run-${run}`, backoff: 100 })
  await runPromise(Effect.forEach(runs, enqueue, { concurrency: 8 }))

  const startWorker = (): Promise<Child> => start("apps/ledgerWorker.ts", [database, store, prefix])
  const workers = [await startWorker(), await startWorker()]
  // From the last run to the first, so that some come early and some find their run waiting.
  const signals = runPromise(Effect.forEach(runs.toReversed(), (run) => Workflow.send(Go, `run-${run}`, {})))
  const countLive = Effect.map(
    Jobs.operations({ rules: [] }).counts(),
    ([queue]) => (queue?.queued ?? 0) + (queue?.running ?? 0),
  )
  const began = performance.now()
  let kills = 0
  while ((await runPromise(countLive)) > 0 && performance.now() - began < 200_000) {
    await setTimeout(300)
    await workers.shift()?.stop("SIGKILL")
    workers.push(await startWorker())
    kills++
  }
  await signals

  const jobs = await runPromise(Effect.forEach(runs, (run) => Jobs.get(`run-${run}`), { concurrency: 8 }))
  const lost = jobs.filter(({ state, error }, run) =>
    isFailing(run) ? error?._tag !== "Conflict" : state !== "completed",
  )
  const [distinct = 0, rows = 0] = await query("SELECT COUNT(DISTINCT entry), COUNT(*) FROM ledger")
  await Promise.all([...workers.map(({ stop }) => stop()), dispose()])
  console.log(
    `${label}: ${lost.length} of ${count} runs lost; ${count * entriesInRun - distinct} rows missing and ` +
      `${rows - distinct} written twice; ${kills} kills, ${Math.round((performance.now() - began) / 1000)} s`,
  )
  assert.deepEqual([lost, distinct, rows], [[], count * entriesInRun, count * entriesInRun])
}

await withDatabase("postgres", (url) => drill("runs on PostgreSQL", url))
await withDatabase("mysql", (url) => drill("runs on MySQL", url))
await withDatabase("postgres", (url) => withRedisPrefix((prefix) => drill("runs on Redis", url, urls.redis, prefix)))
const folder = mkdtempSync(join(tmpdir(), "stagecraft-drill-"))
await drill("runs on SQLite", join(folder, "ledger.sqlite")).finally(() => rmSync(folder, { recursive: true }))
