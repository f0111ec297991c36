import { MysqlClient } from "@effect/sql-mysql2"
import { PgClient } from "@effect/sql-pg"
import { Effect, ManagedRuntime, Redacted, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { onTestFinished } from "vitest"
import { linkTo } from "../support/link.ts"
import { sqlLayer } from "../support/sql.ts"

export const query = (text) => SqlClient.SqlClient.use((sql) => sql.unsafe(text).values)
export const inOwnTransaction = (work) => SqlClient.SqlClient.use((sql) => sql.withTransaction(work))
export const actionOf = (execute, name = "work") => Action.make(name, { output: Schema.Any, execute })

/** What a call ends with: its result, or its error's tag. */
export const ending = (call) => Effect.match(call, { onSuccess: (result) => result, onFailure: (error) => error._tag })

export const poolOf = (url: string, maxConnections: number) => {
  const options = { url: Redacted.make(url), maxConnections }
  if (url.startsWith("postgres")) return PgClient.layer(options)
  return url.startsWith("mysql") ? MysqlClient.layer(options) : sqlLayer(url)
}

/** A runtime whose server is behind a link. The link closes first, so that nothing waits for it. */
export const behindLink = async (url: string, layerAt) => {
  const link = await linkTo(url)
  const runtime = ManagedRuntime.make(layerAt(link.url))
  onTestFinished(async () => {
    link.close()
    await runtime.dispose()
  })
  await runtime.runPromise(Effect.void)
  return { link, runtime, run: runtime.runPromise }
}
