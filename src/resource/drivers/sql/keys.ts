/** A table's unique keys. Like its columns, they are read once. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { getRowSupport } from "../../../sql/rows/databases.ts"
import { isNamed } from "../../../sql/rows/names.ts"
import { quoted, type SqlTable, getSqlTable } from "../../../sql/table.ts"

const known = new WeakMap<SqlTable, ReadonlyArray<ReadonlyArray<unknown>>>()

/** Those that are made of these columns. */
export const findUniqueKeys = Effect.fnUntracedEager(function* (
  sql: SqlClient,
  table: string,
  columns: ReadonlyArray<Column>,
): Effect.fn.Return<ReadonlyArray<ReadonlyArray<Column>>, unknown> {
  const sqlTable = yield* getSqlTable(sql, table)
  const parts = known.get(sqlTable) ?? (yield* getRowSupport(sql).selectUniqueKeys(quoted(sql, table)).values)
  known.set(sqlTable, parts)
  const findColumn = ([, name]: ReadonlyArray<unknown>): Column | undefined =>
    columns.find((column) => isNamed(sql, sqlTable, column, String(name)))
  const keys = Array.from(Map.groupBy(parts, ([index]) => String(index)).values(), (key) => key.map(findColumn))
  return keys.filter((key) => key.every((column) => column !== undefined))
})
