/** Updating the row that has some values, or adding one. */
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import { Conflict } from "../../../core/errors.ts"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { all } from "../../../criteria/toolkit/condition.ts"
import type { Erased } from "../../../shared/erased.ts"
import { findReach } from "../access.ts"
import { hasKey, encodeValue } from "../keys.ts"
import type { Row } from "../reads/selection.ts"
import type { Table } from "../table.ts"
import { create } from "./create.ts"
import type { Precondition } from "./locks.ts"
import { load, loadAll } from "./rowAccess.ts"
import { updateFound } from "./update.ts"

export interface Upsert {
  /** The row to add, with its defaults. */
  readonly row: Row
  /** The same before it was checked, which shows the fields that the caller has given. */
  readonly given: Row
  /** The columns to find that row by. With none, the row is added. */
  readonly on: ReadonlyArray<Column>
}

/** What to change in a row that is there. Defaults are for a new one. */
export const pickChanges = ({ key, removedAt }: Table, { row, given, on }: Upsert): Row => {
  const fixed = [...key, ...on, removedAt?.column]
  return Record.filter(row, (_, name) => given[name] !== undefined && !fixed.some((column) => column?.name === name))
}

/** It looks only in the scope, so a row of another's is never changed: it is in the way. */
export const upsert = Effect.fnUntraced(function* (
  table: Table,
  item: Upsert,
  precondition: Precondition,
): Effect.fn.Return<Row, unknown> {
  const { row, on } = item
  if (on.length === 0) return yield* create(table, row)
  const key = yield* Effect.forEach(on, (column) => encodeValue(column, row[column.name], [column.name]))
  const where = all(hasKey(on, key), yield* findReach(table))
  const update = (found: Row): Erased<Row> => updateFound(table, found, pickChanges(table, item), precondition)
  const [known, other] = yield* loadAll(table, where, false, { limit: 2 })
  if (other) {
    const fields = on.map(({ name }) => name).join(" and ")
    return yield* new Conflict({
      message: `More than one row of ${table.name} has this ${fields}, so an upsert cannot choose`,
    })
  }
  if (known) return yield* update(known)
  // Another call may have made the row meanwhile. Only a locking read sees it from inside a transaction on MySQL.
  return yield* Effect.catchIf(
    create(table, row, true),
    (error) => error instanceof Conflict,
    (conflict) => Effect.flatMap(load(table, where, true), (found) => (found ? update(found) : Effect.fail(conflict))),
  )
})
