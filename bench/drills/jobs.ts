/** 10,000 jobs, while workers are killed again and again and their connections are cut. */
import assert from "node:assert/strict"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { Effect, Layer, Logger, ManagedRuntime } from "effect"
import { SqlClient } from "effect/sql"
import { Jobs } from "stagecraft/queue"
import { book, ledgerAt } from "../apps/ledger.ts"
import { withDatabase } from "../support/databases.ts"
import { type Child, start } from "../support/processes.ts"
import { freePort, lineTo, startDurableRedis } from "../support/servers.ts"

const count = 10_000

/** With no `redis`, the jobs are in the ledger's database. */
const drill = async (
  label: string,
  database: string,
  redis?: { url: string; restart: () => Promise<void> },
): Promise<void> => {
  const runtime = ManagedRuntime.make(
    Layer.provideMerge(ledgerAt(database, redis?.url ?? database, "drill:"), Logger.layer([])),
  )
  const query = async (text: string): Promise<Array<number>> =>
    (await runtime.runPromise(SqlClient.SqlClient.use((sql) => sql.unsafe(text).values)))[0]?.map(Number) ?? []
  const tally = (): Promise<Array<number>> => query("SELECT COUNT(DISTINCT entry), COUNT(*) FROM ledger")
  await query("CREATE TABLE ledger (entry INTEGER NOT NULL)")
  const entries = Array.from({ length: count }, (_, entry) => entry)
  const jobs = await runtime.runPromise(
    Effect.forEach(entries, (entry) => Jobs.enqueue(book, { entry, pause: 1 }, { backoff: 100 }), { concurrency: 8 }),
  )

  const line = await lineTo(database)
  const startWorker = (): Promise<Child> => start("apps/ledgerWorker.ts", [line.url, redis?.url ?? line.url, "drill:"])
  const workers = [await startWorker(), await startWorker()]
  const began = performance.now()
  const faults = { kills: 0, cuts: 0, restarts: 0 }
  while ((await tally())[0]! < count * 0.98 && performance.now() - began < 200_000) {
    await setTimeout(300)
    await workers.shift()!.stop("SIGKILL")
    workers.push(await startWorker())
    if (++faults.kills % 3 === 0) {
      line.cut()
      faults.cuts++
    }
    if (redis && faults.kills % 4 === 0) {
      await redis.restart()
      faults.restarts++
    }
  }
  const ended = Effect.forEach(jobs, ({ id }) => Effect.retry(Jobs.result(book, id), { times: 3 }), { concurrency: 8 })
  await runtime.runPromise(Effect.timeout(ended, "60 seconds"))
  const [distinct, rows] = (await tally()) as [number, number]
  await Promise.all([...workers.map(({ stop }) => stop()), runtime.dispose()])

  const seconds = Math.round((performance.now() - began) / 1000)
  console.log(
    `${label}: ${count - distinct} lost and ${rows - distinct} applied twice, of ${count}; ` +
      `${faults.kills} kills, ${faults.cuts} cuts, ${faults.restarts} restarts, ${seconds} s`,
  )
  assert.deepEqual([distinct, rows], [count, count])
  assert.ok(faults.cuts > 0, "The jobs ended before any connection was cut")
}

const drillOnRedis = async (label: string, scheme: string): Promise<void> => {
  const [folder, port] = [mkdtempSync(join(tmpdir(), "stagecraft-drill-")), await freePort()]
  let kill = await startDurableRedis(port, folder)
  try {
    const restart = async (): Promise<void> => {
      await kill()
      kill = await startDurableRedis(port, folder)
    }
    await withDatabase("postgres", (url) => drill(label, url, { url: `${scheme}://127.0.0.1:${port}`, restart }))
  } finally {
    await kill()
    rmSync(folder, { recursive: true })
  }
}

await withDatabase("postgres", (url) => drill("jobs on PostgreSQL", url))
await withDatabase("mysql", (url) => drill("jobs on MySQL", url))
await drillOnRedis("jobs on Redis", "redis")
await drillOnRedis("jobs on BullMQ", "bullmq+redis")
