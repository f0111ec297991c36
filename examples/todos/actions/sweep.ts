import { mkdir, readdir, rm, stat } from "node:fs/promises"
import { join } from "node:path"
import { Clock, Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { filesFolder } from "../settings.ts"

/** Removing a todo or a list takes its attachments' rows along, but not their files. */
export const sweepFiles = Action.make("attachments.sweep", {
  description: "Delete the files that no attachment has any more",
  output: Schema.Int,
  execute: Effect.fnUntraced(function* () {
    const sql = yield* SqlClient.SqlClient
    const folder = yield* filesFolder
    // A newer file may be an upload whose row is about to be written.
    const before = (yield* Clock.currentTimeMillis) - 3_600_000
    const names = yield* Effect.promise(() => mkdir(folder, { recursive: true }).then(() => readdir(folder)))
    let count = 0
    for (const id of names.filter(Schema.is(Schema.String.check(Schema.isUUID())))) {
      const path = join(folder, id)
      if ((yield* sql`SELECT 1 FROM attachments WHERE id = ${id}`).length > 0) continue
      if ((yield* Effect.promise(() => stat(path))).mtimeMs > before) continue
      yield* Effect.promise(() => rm(path))
      count++
    }
    return count
  }),
})
