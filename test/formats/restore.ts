import { DatabaseSync } from "node:sqlite"
import { Effect } from "effect"
import { Redis } from "effect/persistence"
import { SqlClient } from "effect/sql"
import { redisLayer } from "../support/redis.ts"
import { sqlLayer } from "../support/sql.ts"
import { sample } from "./actions.ts"

export const restoreSql = async (url: string, name: string) => {
  if (!url.includes("://")) {
    using database = new DatabaseSync(url, { enableForeignKeyConstraints: false })
    return database.exec(sample(name))
  }
  const statements = sample(name).split(";\n").filter(Boolean)
  const runAll = SqlClient.SqlClient.use((sql) => Effect.forEach(statements, (text) => sql.unsafe(text).unprepared))
  await Effect.runPromise(Effect.provide(runAll, sqlLayer(url)))
}

/** Gives the prefix back. */
export const restoreRedis = async (prefix: string, name: string) => {
  const commands: Array<[string, string, ...Array<string>]> = JSON.parse(sample(name))
  const sendAll = Redis.Redis.use(({ send }) =>
    Effect.forEach(commands, ([command, key, ...values]) => send(command, prefix + key, ...values)),
  )
  await Effect.runPromise(Effect.provide(sendAll, redisLayer()))
  return prefix
}
