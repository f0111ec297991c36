/** Jobs where nothing is killed at first, but something stands still: a worker, a pool, or Redis. And behind PgBouncer. */
import assert from "node:assert/strict"
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { Effect, Layer, Logger, ManagedRuntime } from "effect"
import { SqlClient } from "effect/sql"
import { Jobs } from "stagecraft/queue"
import { book, ledgerAt } from "../apps/ledger.ts"
import { withDatabase } from "../support/databases.ts"
import { type Child, start } from "../support/processes.ts"
import { freePort, startDurableRedis, startServer } from "../support/servers.ts"

interface Drill {
  readonly database: string
  readonly store?: string
  readonly count?: number
  /** Milliseconds that each job holds its connection. */
  readonly pause?: number
  /** It takes the workers that it kills off the list. */
  readonly fault?: (workers: Array<Child>) => Promise<void>
}

const drill = async (
  label: string,
  { database, store = database, count = 1000, pause = 1, fault }: Drill,
): Promise<void> => {
  const runtime = ManagedRuntime.make(Layer.provideMerge(ledgerAt(database, store, "drill:"), Logger.layer([])))
  const query = async (text: string): Promise<Array<number>> =>
    (await runtime.runPromise(SqlClient.SqlClient.use((sql) => sql.unsafe(text).values)))[0]?.map(Number) ?? []
  await query("CREATE TABLE ledger (entry INTEGER NOT NULL)")
  const workers = await Promise.all([1, 2].map(() => start("apps/ledgerWorker.ts", [database, store, "drill:"])))
  const entries = Array.from({ length: count }, (_, entry) => entry)
  const jobs = await runtime.runPromise(
    Effect.forEach(entries, (entry) => Jobs.enqueue(book, { entry, pause }, { backoff: 100 }), { concurrency: 8 }),
  )
  await fault?.(workers)
  const ended = Effect.forEach(
    jobs,
    ({ id }) => Effect.andThen(Effect.retry(Jobs.result(book, id), { times: 3 }), Jobs.get(id)),
    { concurrency: 8 },
  )
  const again = (await runtime.runPromise(Effect.timeout(ended, "90 seconds"))).filter(
    ({ attempts }) => attempts > 1,
  ).length
  const [distinct, rows] = (await query("SELECT COUNT(DISTINCT entry), COUNT(*) FROM ledger")) as [number, number]
  const runs = await Promise.all(workers.map((worker) => worker.ask<number>("runs")))
  await Promise.all([...workers.map(({ stop }) => stop()), runtime.dispose()])

  console.log(
    `${label}: ${count - distinct} lost, ${rows - distinct} applied twice and ${again} begun again, of ${count}`,
  )
  assert.deepEqual([distinct, rows], [count, count])
  if (fault) assert.ok(again > 0, "The fault met no job")
  else assert.equal(runs[0]! + runs[1]!, count)
}

const freeze = async ([worker]: Array<Child>): Promise<void> => {
  await setTimeout(500)
  worker!.process.kill("SIGSTOP")
  await setTimeout(8000)
  worker!.process.kill("SIGCONT")
}

const folder = mkdtempSync(join(tmpdir(), "stagecraft-drill-"))
process.on("exit", () => rmSync(folder, { recursive: true }))

for (const kind of ["postgres", "mysql"] as const) {
  await withDatabase(kind, (database) => drill(`no fault on ${kind}`, { database }))
  await withDatabase(kind, (database) =>
    drill(`a frozen worker on ${kind}`, { database, count: 200, pause: 200, fault: freeze }),
  )
  // Each worker has ten jobs for a pool of ten, and each job outlasts its lease.
  await withDatabase(kind, (database) => drill(`a full pool on ${kind}`, { database, count: 20, pause: 3000 }))
}

await withDatabase("postgres", async (url) => {
  const [{ hostname, port: target, pathname, username, password }, port] = [new URL(url), await freePort()]
  const settings = join(folder, "pgbouncer.ini")
  const server = `host=${hostname} port=${target || 5432} dbname=${pathname.slice(1)} user=${username} ${password && `password=${password}`}`
  writeFileSync(
    settings,
    `[databases]\npooled = ${server}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\n`,
  )
  chmodSync(folder, 0o755)
  // It refuses to run as root.
  const kill = await startServer("pgbouncer", [...(process.getuid?.() === 0 ? ["-u", "nobody"] : []), settings], port)
  await drill("PgBouncer in transaction mode", { database: `postgres://${username}@127.0.0.1:${port}/pooled` })
  await kill()
})

const port = await freePort()
let kill = await startDurableRedis(port, folder)
const outage = async (workers: Array<Child>): Promise<void> => {
  await setTimeout(500)
  await kill()
  await setTimeout(60_000)
  kill = await startDurableRedis(port, folder)
  await setTimeout(5000)
  await workers.shift()!.stop("SIGKILL")
}
await withDatabase("postgres", (database) =>
  drill("Redis down for a minute, then a worker killed", {
    database,
    store: `redis://127.0.0.1:${port}`,
    count: 400,
    pause: 400,
    fault: outage,
  }),
)
await kill()
