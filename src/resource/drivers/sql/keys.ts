/** A table's unique keys. Like its columns, they are read once. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { getRowSupport } from "../../../sql/rows/databases.ts"
import { isNamed } from "../../../sql/rows/names.ts"
import { quoted, type Source, sourceOf } from "../../../sql/table.ts"

const known = new WeakMap<Source, ReadonlyArray<ReadonlyArray<unknown>>>()

/** Those that are made of these columns. */
export const findUniqueKeys = Effect.fnUntracedEager(function* (
  sql: SqlClient,
  table: string,
  columns: ReadonlyArray<Column>,
): Effect.fn.Return<ReadonlyArray<ReadonlyArray<Column>>, unknown> {
  const source = yield* sourceOf(sql, table)
  const parts = known.get(source) ?? (yield* getRowSupport(sql).selectUniqueKeys(quoted(sql, table)).values)
  known.set(source, parts)
  const findColumn = ([, name]: ReadonlyArray<unknown>): Column | undefined =>
    columns.find((column) => isNamed(sql, source, column, String(name)))
  const keys = Array.from(Map.groupBy(parts, ([index]) => String(index)).values(), (key) => key.map(findColumn))
  return keys.filter((key) => key.every((column) => column !== undefined))
})
