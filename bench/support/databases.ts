import * as MysqlClient from "@effect/sql-mysql2/MysqlClient"
import * as PgClient from "@effect/sql-pg/PgClient"
import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import { Effect, type Layer, Redacted } from "effect"
import { SqlClient, type Statement } from "effect/sql"
import { createClient } from "redis"
import { urls } from "./urls.ts"

export const sqlLayer = (url: string): Layer.Layer<SqlClient.SqlClient, unknown> => {
  // PgBouncer in transaction mode gives each transaction another session, which lacks the prepared statements.
  if (url.startsWith("postgres")) return PgClient.layer({ url: Redacted.make(url), prepare: !url.endsWith("/pooled") })
  return url.startsWith("mysql")
    ? MysqlClient.layer({ url: Redacted.make(url) })
    : SqliteClient.layer({ filename: url })
}

/** The test for a list of integers in the form that a resource sends, so that both sides get the same plan. */
export const among = (sql: SqlClient.SqlClient, ids: ReadonlyArray<number>): Statement.Fragment =>
  sql.onDialectOrElse({
    pg: () => sql`= ANY(CAST(${`{${ids.join()}}`} AS bigint[]))`,
    orElse: () => sql`IN ${sql.in(ids)}`,
  })

let databases = 0

/** Lends an empty database, and drops it afterwards. */
export const withDatabase = async (
  kind: "sqlite" | "postgres" | "mysql",
  use: (url: string) => Promise<void>,
): Promise<void> => {
  if (kind === "sqlite") return use(":memory:")
  const name = `stagecraft_bench_${process.pid}_${++databases}`
  const admin = (text: string): Promise<unknown> =>
    Effect.runPromise(
      Effect.provide(
        SqlClient.SqlClient.use((sql) => sql.unsafe(text).unprepared),
        sqlLayer(urls[kind]),
      ),
    )
  await admin(`CREATE DATABASE ${name}`)
  try {
    await use(Object.assign(new URL(urls[kind]), { pathname: `/${name}` }).href)
  } finally {
    await admin(`DROP DATABASE ${name}${kind === "postgres" ? " WITH (FORCE)" : ""}`)
  }
}

/** Lends a prefix for Redis keys, and deletes them afterwards. */
export const withRedisPrefix = async (use: (prefix: string) => Promise<void>): Promise<void> => {
  const prefix = `stagecraft-bench-${process.pid}-`
  try {
    await use(prefix)
  } finally {
    const client = await createClient({ url: urls.redis }).connect()
    for await (const keys of client.scanIterator({ MATCH: `${prefix}*`, COUNT: 1000 }))
      if (keys.length > 0) await client.del(keys)
    client.destroy()
  }
}
