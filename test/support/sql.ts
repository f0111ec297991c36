import * as MysqlClient from "@effect/sql-mysql2/MysqlClient"
import * as PgClient from "@effect/sql-pg/PgClient"
import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import type * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import type { SqlClient } from "effect/sql"

export const sqlLayer = (url: string): Layer.Layer<SqlClient.SqlClient, unknown> =>
  url.startsWith("postgres")
    ? PgClient.layer({ url: Redacted.make(url) })
    : url.startsWith("mysql")
      ? MysqlClient.layer({ url: Redacted.make(url) })
      : SqliteClient.layer({ filename: url })
