/** The rows of the table between two resources. */
import * as Effect from "effect/Effect"
import { SqlClient } from "effect/sql/SqlClient"
import { isSqlError } from "effect/sql/SqlError"
import { Conflict } from "../../../core/errors.ts"
import { dialectOf } from "../../../sql/dialect.ts"
import { sourceOf } from "../../../sql/source.ts"
import { affectsRows, isMysql } from "../../../sql/statements.ts"
import { withTransaction } from "../../../sql/transaction.ts"
import { clearTable } from "../../engine/cache.ts"
import type { Key } from "../../engine/keys.ts"
import type { Query } from "../../engine/read.ts"
import type { Join, Table } from "../../engine/table.ts"
import { toClientError } from "./refusals.ts"

/** True if it has added or removed a row. */
export const setLinked = (table: Table, link: Join, own: Key, other: Key, isLinked: boolean): Query<boolean> =>
  Effect.gen(function* () {
    const sql = yield* SqlClient
    const through = link.through!
    const dialect = dialectOf(sql)
    const source = yield* sourceOf(sql, through.table)
    // A column that both ids have, such as a tenant, is written once.
    const parts = [...link.other(), ...through.to()].map((column, index) => ({
      ref: source.ref(undefined, column),
      value: [...own, ...other][index],
    }))
    const written = [...new Map(parts.map((part) => [part.ref.column.name, part])).values()]
    if (
      parts.some(({ ref, value }) =>
        written.some((part) => part.ref.column.name === ref.column.name && part.value !== value),
      )
    )
      return yield* Effect.die(new TypeError(`The two ids of ${link.name} differ in a column that they share`))
    const where = sql.and(written.map(({ ref, value }) => dialect.isKey(ref, value)))
    yield* clearTable(through.table)
    if (!isLinked) return yield* affectsRows(sql, sql`DELETE FROM ${source.table} WHERE ${where}`)
    // The table may have no unique index to refuse a second row.
    if ((yield* sql`SELECT 1 FROM ${source.table} WHERE ${where}`.values).length > 0) return false
    const row = sql`(${sql.csv(written.map(({ ref }) => ref.sql))}) VALUES (${sql.csv(written.map(({ ref, value }) => dialect.bind(ref, value)))})`
    const isTwice = (error: unknown): boolean => isSqlError(error) && error.reason._tag === "UniqueViolation"
    // In a savepoint, so that a refusal leaves the caller's transaction usable.
    return yield* withTransaction(sql, sql`INSERT INTO ${source.table} ${row}`).pipe(
      Effect.as(true),
      Effect.catchIf(isTwice, () =>
        Effect.map(
          sql`SELECT 1 FROM ${source.table} WHERE ${where} ${isMysql(sql) ? sql`LOCK IN SHARE MODE` : sql``}`.values,
          (rows) => rows.length,
        ),
      ),
      Effect.filterOrFail(
        (found) => found !== 0,
        () => new Conflict({ message: `A unique index of ${through.table} refuses this link` }),
      ),
      Effect.map((added) => added === true),
    )
  }).pipe(
    (work) => SqlClient.use((sql) => withTransaction(sql, work)),
    Effect.catchIf(isSqlError, (error) =>
      Effect.flatMap(toClientError(table, error, [{ values: {}, path: [] }]), Effect.fail),
    ),
  )
