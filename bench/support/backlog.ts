/** Stores that are filled behind the library's back, since a million enqueues would take minutes. */
import * as NodeRedis from "@effect/platform-node/NodeRedis"
import { Effect, Layer, ManagedRuntime } from "effect"
import { Redis } from "effect/persistence"
import { SqlClient } from "effect/sql"
import { Jobs } from "stagecraft/queue"
import { sqlLayer, withDatabase } from "./databases.ts"
import { freePort, startServer } from "./servers.ts"

/** "blocked" jobs wait for a key that is busy. */
export type Kind = "waiting" | "delayed" | "blocked" | "completed" | "failed"

export interface Filled {
  readonly label: string
  readonly run: <A>(effect: Effect.Effect<A, unknown, Jobs.Store>) => Promise<A>
  /** Adds the jobs with these numbers, of each kind, to the default queue. They are of the actions a0 to a3. */
  readonly fill: (kinds: ReadonlyArray<Kind>, from: number, to: number) => Promise<void>
  /** On SQL, the count that one would write by hand. */
  readonly countByHand?: () => Promise<unknown>
}

type Insert<R> = (kind: Kind, from: number, to: number) => Effect.Effect<unknown, unknown, R>

const [chunk, year] = [10_000, 365 * 86_400_000]
const stateOf = (kind: Kind): string => (kind === "completed" || kind === "failed" ? kind : "queued")
const sinceOf = (kind: Kind): number => (Date.now() + (kind === "delayed" ? year : 0)) * 1000
const recordHead = (kind: Kind): string =>
  `{"version":2,"state":"${stateOf(kind)}","action":"a0","queue":"default","attempts":0,"createdAt":1,"id":"`

const insertSql: Insert<SqlClient.SqlClient> = (kind, from, to) =>
  SqlClient.SqlClient.use((sql) => {
    const digits = "(SELECT 0 AS n" + [1, 2, 3, 4, 5, 6, 7, 8, 9].map((n) => ` UNION ALL SELECT ${n}`).join("") + ")"
    const numbers = `(SELECT ${from} + a.n * 1000 + b.n * 100 + c.n * 10 + d.n AS n FROM ${digits} a, ${digits} b, ${digits} c, ${digits} d) numbers WHERE n < ${to}`
    const [isLive, since] = [stateOf(kind) === "queued", `${sinceOf(kind)} + n - ${from}`]
    const columns = {
      id: `CONCAT('${kind}', n)`,
      state: `'${stateOf(kind)}'`,
      record: `CONCAT('${recordHead(kind)}${kind}', n, '"}')`,
      queue: "'default'",
      action: "CONCAT('a', n % 4)",
      since,
      ...(isLive ? { priority: kind === "waiting" ? 100 : 50 } : { expires_at: Date.now() + year }),
      ...(kind === "blocked" ? { concurrency_key: "'busy'" } : isLive && { due_at: since }),
    }
    const text = `INSERT INTO stagecraft_jobs (${Object.keys(columns).join()}) SELECT ${Object.values(columns).join()} FROM ${numbers}`
    return sql.unsafe(text).unprepared
  })

const insertRedis: Insert<Redis.Redis> = (kind, from, to) => {
  const [isLive, priority] = [stateOf(kind) === "queued", kind === "waiting" ? 100 : 50]
  const line = kind === "blocked" ? "key:busy" : `due:default:${priority}`
  const script = `for n = ${from}, ${to - 1} do
    local id, group = "${kind}" .. n, "default:a" .. n % 4
    local score = string.format("%d", ${sinceOf(isLive ? kind : "delayed")} + n - ${from})
    redis.call("SET", "stagecraft:job:" .. id, '${recordHead(kind)}' .. id .. '"}')
    redis.call("SADD", "stagecraft:groups", group)
    redis.call("ZADD", "stagecraft:${isLive ? "live" : kind}:" .. group, score, id)
    ${isLive ? `redis.call("ZADD", "stagecraft:${line}", score, id)` : ""}
  end
  redis.call("ZADD", "stagecraft:priorities:default", ${priority}, ${priority})`
  return Redis.Redis.use(({ send }) => send("EVAL", script, "0"))
}

const lend = async <R>(
  label: string,
  layer: Layer.Layer<Jobs.Store | R, unknown>,
  insert: Insert<R>,
  use: (store: Filled) => Promise<void>,
  queries?: Record<"tidy" | "count", Effect.Effect<unknown, unknown, R>>,
): Promise<void> => {
  const { runPromise: run, dispose } = ManagedRuntime.make(layer)
  const fill: Filled["fill"] = async (kinds, from, to) => {
    for (let at = from; at < to; at += chunk)
      for (const kind of kinds) await run(insert(kind, at, Math.min(at + chunk, to)))
    if (queries) await run(queries.tidy)
  }
  await use({ label, run, fill, ...(queries && { countByHand: () => run(queries.count) }) }).finally(dispose)
}

export const onEachStore = async (use: (store: Filled) => Promise<void>): Promise<void> => {
  const query = (text: string): Effect.Effect<unknown, unknown, SqlClient.SqlClient> =>
    SqlClient.SqlClient.use((sql) => sql.unsafe(text).unprepared)
  for (const kind of ["sqlite", "postgres", "mysql"] as const) {
    // What autovacuum would have done while a backlog grew.
    const tidy = kind === "postgres" ? query("VACUUM ANALYZE stagecraft_jobs") : Effect.void
    const count = query("SELECT state, queue, COUNT(*) FROM stagecraft_jobs GROUP BY state, queue")
    await withDatabase(kind, (url) =>
      lend(kind, Layer.provideMerge(Jobs.layerSql(), sqlLayer(url)), insertSql, use, { tidy, count }),
    )
  }
  const port = await freePort()
  const kill = await startServer("redis-server", ["--port", String(port), "--bind", "127.0.0.1", "--save", ""], port)
  const redis = NodeRedis.layer({ url: `redis://127.0.0.1:${port}` })
  await lend("Redis", Layer.provideMerge(Jobs.layerRedis(), redis), insertRedis, use).finally(kill)
}
