/** Sending a resource's statements. */
import type * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import type { Rows } from "../rowSupport.ts"

/** What the server tells of a write. */
interface Written {
  readonly affectedRows: number
  readonly insertId: unknown
}

interface Sender {
  readonly run: (statement: Fragment) => Rows
  readonly write: (statement: Fragment) => Effect.Effect<Written, SqlError>
}

export const makeSender = (sql: SqlClient): Sender => ({
  run: (statement) => sql`${statement}`.values,
  // With a client's transforms, the answer would be taken for rows.
  write: (statement) => sql.withoutTransforms()`${statement}`.raw as Effect.Effect<Written, SqlError>,
})
