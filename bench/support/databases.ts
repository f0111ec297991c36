import * as MysqlClient from "@effect/sql-mysql2/MysqlClient"
import * as PgClient from "@effect/sql-pg/PgClient"
import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import { Effect, type Layer, Redacted } from "effect"
import { SqlClient } from "effect/sql"

export const urls = {
  postgres: process.env.TEST_POSTGRES_URL ?? "postgres://root@127.0.0.1:5432/test",
  mysql: process.env.TEST_MYSQL_URL ?? "mysql://root@127.0.0.1:3306/test",
  redis: process.env.TEST_REDIS_URL ?? "redis://127.0.0.1:6379",
  nats: process.env.TEST_NATS_URL ?? "nats://127.0.0.1:4222",
}

export const sqlLayer = (url: string): Layer.Layer<SqlClient.SqlClient, unknown> => {
  if (url.startsWith("postgres")) return PgClient.layer({ url: Redacted.make(url) })
  return url.startsWith("mysql")
    ? MysqlClient.layer({ url: Redacted.make(url) })
    : SqliteClient.layer({ filename: url })
}

/** Lends an empty database, and drops it afterwards. */
export const withDatabase = async (
  kind: "sqlite" | "postgres" | "mysql",
  use: (url: string) => Promise<void>,
): Promise<void> => {
  if (kind === "sqlite") return use(":memory:")
  const name = `stagecraft_bench_${process.pid}`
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
