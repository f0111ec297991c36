import * as NodeRedis from "@effect/platform-node/NodeRedis"
/** What taking one job costs beside a million waiting, a million delayed and a million finished ones, against 10,000 of each. */
import { Duration, Effect, Latch, Layer, ManagedRuntime } from "effect"
import { Redis } from "effect/persistence"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { sqlLayer, withDatabase } from "./support/databases.ts"
import { ratio } from "./support/report.ts"
import { freePort, startServer } from "./support/servers.ts"

const [rounds, perRound, chunk] = [5, 200, 10_000]
const year = 365 * 86_400_000

/** Adds the jobs with these numbers, of each of the three kinds. */
type Fill<R> = (from: number, to: number) => Effect.Effect<unknown, unknown, R>

const measure = async <R>(label: string, layer: Layer.Layer<Jobs.Store | R, unknown>, fill: Fill<R>): Promise<void> => {
  const runtime = ManagedRuntime.make(layer)
  let [left, drained] = [0, Latch.makeUnsafe()]
  const count = Action.make("count", { execute: () => Effect.sync(() => --left === 0 && drained.openUnsafe()) })
  // They are at the head of the queue, so no round comes as far as the backlog.
  await runtime.runPromise(
    Effect.replicateEffect(Jobs.enqueue(count, {}), 2 * (rounds + 2) * perRound, { concurrency: 8 }),
  )

  const costs = async (): Promise<Array<number>> => {
    const each: Array<number> = []
    for (let round = 0; round <= rounds; round++) {
      ;[left, drained] = [perRound, Latch.makeUnsafe()]
      const time = Effect.map(Effect.timed(drained.await), ([duration]) => Duration.toMillis(duration) / perRound)
      each.push(await runtime.runPromise(Effect.provide(time, Jobs.worker([count]))))
    }
    return each.slice(1)
  }
  await runtime.runPromise(fill(0, chunk))
  const small = await costs()
  for (let from = chunk; from < 1_000_000; from += chunk) await runtime.runPromise(fill(from, from + chunk))
  ratio(`one job on ${label}, a million to 10,000`, await costs(), small, "ms", { most: 2 })
  await runtime.dispose()
}

const fillSql: Fill<SqlClient.SqlClient> = (from, to) =>
  SqlClient.SqlClient.use((sql) => {
    const digits = "(SELECT 0 AS n" + [1, 2, 3, 4, 5, 6, 7, 8, 9].map((n) => ` UNION ALL SELECT ${n}`).join("") + ")"
    const numbers = `(SELECT ${from} + a.n * 1000 + b.n * 100 + c.n * 10 + d.n AS n FROM ${digits} a, ${digits} b, ${digits} c, ${digits} d) numbers WHERE n < ${to}`
    const kinds = [
      `10000000 + n, 'queued', ${Date.now() * 1000}, NULL`,
      `20000000 + n, 'queued', ${(Date.now() + year) * 1000}, NULL`,
      `30000000 + n, 'completed', NULL, ${Date.now() + year}`,
    ]
    const into = "stagecraft_jobs (id, state, due_at, expires_at, record, queue)"
    return Effect.forEach(
      kinds,
      (kind) => sql.unsafe(`INSERT INTO ${into} SELECT ${kind}, '{}', 'default' FROM ${numbers}`).unprepared,
    )
  })

const fillRedis: Fill<Redis.Redis> = (from, to) =>
  Redis.Redis.use(({ send }) => {
    const script = `for n = ${from}, ${to - 1} do
      for _, kind in ipairs({ "w", "d", "f" }) do redis.call("SET", "stagecraft:job:" .. kind .. n, "{}") end
      redis.call("ZADD", "stagecraft:due:default", ${Date.now() * 1000}, "w" .. n, ${(Date.now() + year) * 1000}, "d" .. n)
    end`
    return send("EVAL", script, "0")
  })

for (const kind of ["sqlite", "postgres", "mysql"] as const)
  await withDatabase(kind, (url) => measure(kind, Layer.provideMerge(Jobs.layerSql(), sqlLayer(url)), fillSql))

const port = await freePort()
const kill = await startServer("redis-server", ["--port", String(port), "--bind", "127.0.0.1", "--save", ""], port)
await measure(
  "Redis",
  Layer.provideMerge(Jobs.layerRedis(), NodeRedis.layer({ url: `redis://127.0.0.1:${port}` })),
  fillRedis,
)
await kill()
