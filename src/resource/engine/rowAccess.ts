/** One row by its id. Ids may repeat across scopes, so every statement has both the id and the scope. */
import * as Effect from "effect/Effect"
import { Conflict } from "../../core/errors.ts"
import { rowDecoder } from "../../core/toolkit/columns/rows.ts"
import type { Condition } from "../../criteria/toolkit/condition.ts"
import type { Step } from "../../shared/step.ts"
import { describeKey } from "./keys.ts"
import type { Row } from "./selection.ts"
import type { Table } from "./table.ts"

export const notUnique = (table: Table): string =>
  `More than one row of ${table.name} has this ${describeKey(table)}; the id must be unique within the scope`

export const loadAll = Effect.fnUntraced(function* (
  table: Table,
  where: Condition,
  lock: boolean,
  limit?: number,
): Effect.fn.Return<ReadonlyArray<Row>, unknown> {
  const database = yield* table.connect
  // A write-only column may be stored in another form than it is written in, so it is read only for a check.
  const columns = [...table[table.options.schema.ast.checks ? "all" : "visible"].columns.values()]
  const rows = yield* database.load({ table, where, columns, lock, limit })
  return rows.map(rowDecoder(table.storedName, columns))
})

/** `where` has the id and the scope. Undefined if no row matches. */
export const load = (table: Table, where: Condition, lock: boolean): Step<Row | undefined> =>
  Effect.flatMap(loadAll(table, where, lock, 2), ([row, other]) =>
    other ? Effect.fail(new Conflict({ message: notUnique(table) })) : Effect.succeed(row),
  )
