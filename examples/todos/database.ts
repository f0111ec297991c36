import { Effect, Layer, Redacted } from "effect"
import type { SqlClient, SqlError } from "effect/sql"
import { migrate } from "./migrations.ts"
import { databaseUrl } from "./settings.ts"

const connect = async (url: Redacted.Redacted): Promise<Layer.Layer<SqlClient.SqlClient, SqlError.SqlError>> => {
  const text = Redacted.value(url)
  if (/^postgres(ql)?:/.test(text)) return (await import("@effect/sql-pg/PgClient")).layer({ url })
  const filename = text.replace(/^(sqlite|file):(\/\/)?/, "")
  if (filename.includes("://")) throw new Error("DATABASE_URL must be a SQLite file or a postgres:// URL")
  return (await import("@effect/sql-sqlite-node/SqliteClient")).layer({ filename })
}

const Client = Layer.unwrap(Effect.flatMap(databaseUrl, (url) => Effect.promise(() => connect(url))))

export const Database = Layer.provideMerge(Layer.effectDiscard(migrate), Client)
