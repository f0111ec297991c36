/** Making and changing the library's own tables. Each change is looked for in the catalogue, so none runs twice. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { SqlError, UnknownError } from "effect/sql/SqlError"
import { isMysql } from "./statements.ts"

/** One statement, and the table, column or index that it makes. */
export interface Change {
  readonly table: string
  readonly column?: string
  readonly index?: string
  readonly statement: string
}

export const exists = (
  sql: SqlClient,
  { table, column, index }: Omit<Change, "statement">,
): Effect.Effect<boolean, SqlError> => {
  const query = sql.onDialectOrElse({
    // By pg_class, not to_regclass, whose cache may not know yet what the lock's last holder has made.
    pg: () => {
      const relation = sql`pg_class c WHERE c.relname = ${index ?? table} AND pg_table_is_visible(c.oid)`
      return column === undefined
        ? sql`SELECT 1 FROM ${relation}`
        : sql`SELECT 1 FROM pg_attribute a, ${relation} AND a.attrelid = c.oid AND a.attname = ${column}`
    },
    mysql: () => {
      const inTable = sql`table_schema = DATABASE() AND table_name = ${table}`
      if (index !== undefined)
        return sql`SELECT 1 FROM information_schema.statistics WHERE ${inTable} AND index_name = ${index}`
      return sql`SELECT 1 FROM information_schema.columns WHERE ${inTable} AND column_name LIKE ${column ?? "%"}`
    },
    orElse: () =>
      column === undefined
        ? sql`SELECT 1 FROM sqlite_master WHERE name = ${index ?? table}`
        : sql`SELECT 1 FROM pragma_table_info(${table}) WHERE name = ${column}`,
  })
  return Effect.map(query.values, (rows) => rows.length > 0)
}

const failure = (message: string): SqlError => new SqlError({ reason: new UnknownError({ cause: undefined, message }) })

const missing = (sql: SqlClient, changes: ReadonlyArray<Change>): Effect.Effect<Array<Change>, SqlError> =>
  Effect.filter(changes, (change) => Effect.map(exists(sql, change), (isThere) => !isThere))

/** The transaction keeps to one connection. On SQLite it is the lock too. */
const withLock = (sql: SqlClient, work: Effect.Effect<void, SqlError>): Effect.Effect<void, SqlError> => {
  const name = sql`CONCAT('stagecraft:', MD5(DATABASE()))`
  const lockMysql = Effect.filterOrFail(
    sql`SELECT GET_LOCK(${name}, 3600)`.values,
    ([row]) => Number(row![0]) === 1,
    () => failure("Another process has been changing Stagecraft's tables for an hour"),
  )
  return sql.withTransaction(
    isMysql(sql)
      ? Effect.ensuring(Effect.andThen(lockMysql, work), Effect.ignore(sql`SELECT RELEASE_LOCK(${name})`))
      : sql.onDialectOrElse({
          pg: () => Effect.andThen(sql`SELECT 1 FROM pg_advisory_xact_lock(hashtext('stagecraft'))`, work),
          orElse: () => work,
        }),
  )
}

/** Where nothing is missing, it only reads. */
export const migrate = (sql: SqlClient, changes: ReadonlyArray<Change>): Effect.Effect<void, SqlError> => {
  const apply = Effect.flatMap(missing(sql, changes), (left) =>
    Effect.forEach(left, ({ statement }) => sql.unsafe(statement).unprepared, { discard: true }),
  )
  return Effect.flatMap(missing(sql, changes), (left) => (left.length === 0 ? Effect.void : withLock(sql, apply)))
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
