import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import type { Ref } from "../columns/mapping.ts"
import type { Rows, RowSupport } from "../rows/support.ts"
import { selectUniqueKeys } from "./catalog.ts"
import { mysqlRefusal } from "./refusals.ts"
import { makeSender } from "./send.ts"
import { retryWithSortMemory } from "./sortMemory.ts"
import { makeTotals } from "./totals.ts"

const subqueryHasRows = 1242

const isLockedDuplicate = ({ reason: { cause } }: SqlError): boolean =>
  Predicate.hasProperty(cause, "errno") && cause.errno === subqueryHasRows

const isCounter = ({ stored, column }: Ref): boolean =>
  stored?.type === "integer" || !(column.kind === "text" || column.kind === "bytes")

/** The driver reads the new id as signed. */
const readCounter = ({ stored }: Ref, id: unknown): unknown =>
  Number(id) < 0 && stored?.name.includes("unsigned") ? String(BigInt.asUintN(64, BigInt(id as string))) : id

/** Left to itself, the server compares a text with a number as numbers, and takes "7x" for 7. */
const convertKey = (sql: SqlClient, { sql: key, stored }: Ref, { stored: id }: Ref): Fragment | undefined => {
  if (id?.type === "integer" && stored?.type === "text")
    return sql`IF(${key} REGEXP '^[+-]{0,1}[0-9]+$', CAST(${key} AS DECIMAL(65)), NULL)`
  if (id?.type !== "text" || !id.collation || !stored || stored.collation === id.collation) return undefined
  const [charset = ""] = id.collation.split("_")
  return sql`(CONVERT(${key} USING ${sql.literal(charset)}) COLLATE ${sql.literal(id.collation)})`
}

export const mysql = (sql: SqlClient): RowSupport => {
  const { run, write } = makeSender(sql)

  /**
   * MySQL refuses a duplicate with a shared lock on the row that is there, and callers that each go on to update that
   * row deadlock. ON DUPLICATE KEY UPDATE takes the exclusive lock instead. Its subquery then fails, so nothing changes.
   */
  const lockDuplicate = (column: Fragment): Fragment =>
    sql`ON DUPLICATE KEY UPDATE ${column} = (SELECT ${column} UNION ALL SELECT ${column})`

  const insert: RowSupport["insert"] = ({ table, columns, values, generated, returning, willUpdate }) => {
    const send = (clause: Fragment): Rows => {
      const statement = sql`INSERT INTO ${table} (${sql.csv(columns)}) VALUES (${sql.csv(values)}) ${clause}`
      const [id, other] = generated
      if (!id) return Effect.as(write(statement), [])
      if (other || !isCounter(id)) return run(sql`${statement} RETURNING ${returning}`)
      return Effect.map(write(statement), ({ insertId }) => [[readCounter(id, insertId)]])
    }
    const [first] = columns
    if (!willUpdate || !first) return send(sql``)
    // The plain statement then meets the same row, and gives the refusal that names its key.
    return Effect.catchIf(send(lockDuplicate(first)), isLockedDuplicate, () => send(sql``))
  }

  return {
    run: retryWithSortMemory(sql, run),
    count: (statement) => Effect.map(write(statement), ({ affectedRows }) => affectedRows),
    insert,
    write,
    updateFrom: ({ table, rows, where, changes }) =>
      sql`UPDATE ${table}, ${rows} SET ${sql.csv(changes.map(({ full, value }) => sql`${full} = ${value}`))} WHERE ${where}`,
    totals: makeTotals(sql),
    takesDefaults: true,
    readRefusal: mysqlRefusal,
    selectUniqueKeys: (table) => selectUniqueKeys(sql, table),
    // For a column that has no default, MySQL may make one up.
    readDefaults: (sqlTable) =>
      Effect.map(sql`SHOW COLUMNS FROM ${sqlTable.sql}`.values, (rows) =>
        rows.flatMap(([name, , nullable, , value]) =>
          nullable === "NO" && value !== null ? [[name, sql.literal("DEFAULT")]] : [],
        ),
      ),
    convertKey: (foreignKey, id) => convertKey(sql, foreignKey, id),
    readNewest: sql.literal("LOCK IN SHARE MODE"),
    findsRanges: true,
    sharesSubqueries: true,
    writesMayReadOwnTable: false,
  }
}
