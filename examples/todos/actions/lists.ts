import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, CurrentUser, NotFound, Reply, Rule } from "stagecraft"
import { List, Name } from "../models.ts"

/** A rule. Another's list is not found, so that its id tells nothing. */
export const ownsList = Effect.fnUntraced(function* ({ listId }: { readonly listId: number }) {
  const sql = yield* SqlClient.SqlClient
  const rows = yield* sql`SELECT id FROM lists WHERE id = ${listId} AND owner = ${(yield* CurrentUser).id}`
  if (rows.length === 0) return yield* new NotFound({ message: `No list ${listId}` })
})

export const createList = Action.make("lists.create", {
  description: "Make a list",
  input: { name: Name },
  output: List,
  rules: [Rule.authenticated],
  execute: Effect.fnUntraced(function* ({ name }) {
    const sql = yield* SqlClient.SqlClient
    const [row] = yield* sql`INSERT INTO lists ${sql.insert({ name, owner: (yield* CurrentUser).id })} RETURNING *`
    yield* Reply.created()
    return yield* Schema.decodeUnknownEffect(List)(row)
  }),
})
