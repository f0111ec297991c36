/** One row by its id. Ids may repeat across scopes, so every statement has both the id and the scope. */
import * as Effect from "effect/Effect"
import { Conflict } from "../../../core/errors.ts"
import { type Column, isComparable } from "../../../core/toolkit/columns/column.ts"
import { rowDecoder } from "../../../core/toolkit/columns/rows.ts"
import type { Condition } from "../../../criteria/toolkit/condition.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Load } from "../../driver.ts"
import { describeKey } from "../keys.ts"
import type { Row } from "../reads/selection.ts"
import type { Table } from "../table.ts"

export const notUnique = (table: Table): string =>
  `More than one row of ${table.name} has this ${describeKey(table)}; the id must be unique within the scope`

export const loadAll = Effect.fnUntraced(function* (
  table: Table,
  where: Condition,
  lock: boolean,
  { limit, scopes }: Pick<Load, "limit" | "scopes"> = {},
): Effect.fn.Return<ReadonlyArray<Row>, unknown> {
  const database = yield* table.connect
  // A write-only column may be stored in another form than it is written in, so it is read only for a check.
  const columns = [...table[table.options.schema.ast.checks ? "all" : "visible"].columns.values()]
  const rows = yield* database.load({ table, where, scopes, columns, lock, limit })
  return rows.map(rowDecoder(table.storedName, columns, table.key))
})

/** `where` has the id and the scope. Undefined if no row matches. */
export const load = (table: Table, where: Condition, lock: boolean): Erased<Row | undefined> =>
  Effect.flatMap(loadAll(table, where, lock, { limit: 2 }), ([row, other]) =>
    other ? Effect.fail(new Conflict({ message: notUnique(table) })) : Effect.succeed(row),
  )

/**
 * The columns that tell rows apart where no scope does. That is the id, unless only a longer key around it is unique,
 * as (tenant, id) is.
 */
export const findRowKey = Effect.fnUntraced(function* (table: Table): Effect.fn.Return<ReadonlyArray<Column>, unknown> {
  if (!table.isOwn || table.options.scope) return table.key
  const database = yield* table.connect
  const keys = yield* database.findUniqueKeys(table)
  const around = keys.filter((key) => table.key.every((column) => key.includes(column)) && key.every(isComparable))
  return around.toSorted((a, b) => a.length - b.length)[0] ?? table.key
})
