/** What each database supplies for the rows of a resource. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment, Statement } from "effect/sql/Statement"
import type { Ref } from "../columns/mapping.ts"
import { countAffected } from "../statements.ts"
import type { SqlTable } from "../table.ts"
import type { ReadRefusal } from "./refusal.ts"
import type { TotalSupport } from "./totals.ts"

export type Rows = Effect.Effect<ReadonlyArray<ReadonlyArray<unknown>>, SqlError>

interface Insert {
  readonly table: Fragment
  readonly columns: ReadonlyArray<Fragment>
  readonly values: ReadonlyArray<Fragment>
  /** The columns that the database fills, and the list that selects them. */
  readonly generated: ReadonlyArray<Ref>
  readonly returning: Fragment
  /** The caller goes on to update a row that is in the way. */
  readonly willUpdate: boolean
}

/** Sets columns of a table to those of some rows that are joined to it. */
export interface JoinedUpdate {
  readonly table: Fragment
  /** With their alias. */
  readonly rows: Fragment
  readonly where: Fragment
  /** Each column by its bare name, and after its table's. */
  readonly changes: ReadonlyArray<{ readonly bare: Fragment; readonly full: Fragment; readonly value: Fragment }>
}

export interface RowSupport {
  readonly totals: TotalSupport
  readonly updateFrom: (update: JoinedUpdate) => Fragment
  /** Whether a row of an INSERT may say DEFAULT for a column. */
  readonly takesDefaults: boolean
  /**
   * Runs a statement, and gives its rows as lists. With `mayBeSmall`, no plan is kept: one that was made for a small
   * table would go on reading all of it.
   */
  readonly run: (statement: Fragment, mayBeSmall?: boolean) => Rows
  /** Runs a statement that gives no rows. */
  readonly write: (statement: Fragment) => Effect.Effect<unknown, SqlError>
  /** Runs an UPDATE or a DELETE, and gives the number of rows that have matched. */
  readonly count: (statement: Fragment, mayBeSmall?: boolean) => Effect.Effect<number, SqlError>
  /** Gives one row, with the generated columns, if there are any. */
  readonly insert: (insert: Insert) => Rows
  /** What to set each NOT NULL column to for its default. They are read each time, as a migration may change them. */
  readonly readDefaults: (
    sqlTable: SqlTable,
  ) => Effect.Effect<ReadonlyArray<readonly [name: unknown, value: Fragment]>, SqlError>
  readonly readRefusal: ReadRefusal
  /** Whether a query has failed since the database's encoding lacks a character of a parameter. */
  readonly lacksCharacter?: (error: SqlError) => boolean
  /** A row for each column of each unique index: the index's name, and the column's. */
  readonly selectUniqueKeys: (quotedTable: string) => Statement<unknown>
  /** A foreign key in the type and the collation of the id that it names. Undefined where they compare alike. */
  readonly convertKey: (foreignKey: Ref, id: Ref) => Fragment | undefined
  /** Ends a SELECT that has to see what others have committed since the transaction began. */
  readonly readNewest: Fragment
  /** Whether it finds the ranges of an index in their union, which otherwise needs a query for each. */
  readonly findsRanges: boolean
  /** Whether it remembers the answers of an EXISTS inside another. Otherwise their cost multiplies with each level. */
  readonly sharesSubqueries: boolean
  /** Whether an UPDATE or a DELETE may read its own table in a subquery. */
  readonly writesMayReadOwnTable: boolean
}

/** As PostgreSQL and SQLite have it. */
export const makeUsualSupport = (
  sql: SqlClient,
): Pick<
  RowSupport,
  | "run"
  | "write"
  | "count"
  | "insert"
  | "updateFrom"
  | "readNewest"
  | "findsRanges"
  | "sharesSubqueries"
  | "writesMayReadOwnTable"
> => ({
  run: (statement, mayBeSmall) => (mayBeSmall ? sql`${statement}`.valuesUnprepared : sql`${statement}`.values),
  write: (statement) => sql`${statement}`.raw,
  count: (statement, mayBeSmall) =>
    mayBeSmall
      ? Effect.map(sql`${statement} RETURNING 1`.valuesUnprepared, ({ length }) => length)
      : countAffected(sql, statement),
  insert: ({ table, columns, values, generated, returning }) => {
    const row = columns.length === 0 ? sql`DEFAULT VALUES` : sql`(${sql.csv(columns)}) VALUES (${sql.csv(values)})`
    const statement = sql`INSERT INTO ${table} ${row}`
    return generated.length === 0 ? Effect.as(statement.raw, []) : sql`${statement} RETURNING ${returning}`.values
  },
  updateFrom: ({ table, rows, where, changes }) =>
    sql`UPDATE ${table} SET ${sql.csv(changes.map(({ bare, value }) => sql`${bare} = ${value}`))} FROM ${rows} WHERE ${where}`,
  readNewest: sql.literal(""),
  findsRanges: false,
  sharesSubqueries: true,
  writesMayReadOwnTable: true,
})
