/** Making and changing the library's own tables. Each change is looked for in the catalogue, so none runs twice. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { SqlError, UnknownError } from "effect/sql/SqlError"
import type { SchemaPart } from "./capabilities.ts"
import { getCapabilities } from "./databases.ts"
import { withSchemaLock } from "./locks.ts"

/** One statement, and the table, column or index that it makes. */
export interface Change extends SchemaPart {
  readonly statement: string
}

export const exists = (sql: SqlClient, part: SchemaPart): Effect.Effect<boolean, SqlError> =>
  Effect.map(sql`${getCapabilities(sql).findPart(sql, part)}`.values, (rows) => rows.length > 0)

const failure = (message: string): SqlError => new SqlError({ reason: new UnknownError({ cause: undefined, message }) })

const missing = (sql: SqlClient, changes: ReadonlyArray<Change>): Effect.Effect<Array<Change>, SqlError> =>
  Effect.filter(changes, (change) => Effect.map(exists(sql, change), (isThere) => !isThere))

/** Where nothing is missing, it only reads. */
export const migrate = (sql: SqlClient, changes: ReadonlyArray<Change>): Effect.Effect<void, SqlError> => {
  const apply = Effect.flatMap(missing(sql, changes), (left) =>
    Effect.forEach(left, ({ statement }) => sql.unsafe(statement).unprepared, { discard: true }),
  )
  return Effect.flatMap(missing(sql, changes), (left) => (left.length === 0 ? Effect.void : withSchemaLock(sql, apply)))
}

/** For `migrate: false`. `remedy` is the name of the Effect that makes the changes. */
export const assertMigrated = (
  sql: SqlClient,
  changes: ReadonlyArray<Change>,
  remedy: string,
): Effect.Effect<void, SqlError> =>
  Effect.flatMap(missing(sql, changes), ([first]) =>
    first ? Effect.fail(failure(`The table ${first.table} is missing or out of date; run ${remedy}`)) : Effect.void,
  )
