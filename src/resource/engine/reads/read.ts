/** Rows by criteria. */
import * as Effect from "effect/Effect"
import { Limits } from "../../../core/Limits.ts"
import { invalidAt } from "../../../core/toolkit/input.ts"
import { all, type Condition, makeCondition, type Order, makeOrder } from "../../../criteria/toolkit/condition.ts"
import { findAnchors, lostCursor, makeShortCursor, stretchesAfter } from "../../../criteria/toolkit/cursor.ts"
import type { Checked } from "../../../criteria/toolkit/parse.ts"
import type { Cells, Query } from "../../driver.ts"
import type { Table } from "../table.ts"
import { fetch, resolveScopes } from "./fetch.ts"
import { include } from "./include.ts"
import { makeSelection, type Row } from "./selection.ts"

interface Rows {
  readonly items: ReadonlyArray<Row>
  /** Only with `after`. */
  readonly next?: string | null
}

/** The rows that a short cursor names may have left the caller's filter, but are looked for only in the scope. */
const findStretches = Effect.fnUntracedEager(function* (
  table: Table,
  within: Condition,
  order: ReadonlyArray<Order>,
  cursor: string | null,
): Effect.fn.Return<ReadonlyArray<Condition>, unknown> {
  const anchors = findAnchors(table.visible, order, cursor)
  let places: ReadonlyArray<Cells> = []
  if (anchors) {
    const scopes = yield* resolveScopes(table, within, order)
    const query = { table, where: within, scopes, columns: [], order, limit: 2, offset: 0, stretches: [anchors] }
    places = yield* fetch(query, (database) => database.find(query))
  }
  return stretchesAfter(table.visible, order, cursor, places) ?? (yield* invalidAt(["criteria", "after"], lostCursor))
})

const findLocked = Effect.fnUntraced(function* (query: Query & { readonly table: Table }) {
  const { table, order, stretches } = query
  const database = yield* table.connect
  if (!database.isInTransaction(yield* Effect.context()))
    throw new TypeError(
      `A lock on ${table.name} lasts until its transaction ends, so it needs one: see Policy.transactional`,
    )
  if (stretches || order.some(({ target }) => target.links.length > 0))
    throw new TypeError(`A read of ${table.name} with a lock cannot have a cursor, or sort through a relation`)
  return yield* database.load({ ...query, lock: true, isHeld: true })
})

/** `within` is the scope, and whatever else the server requires. */
export const find = Effect.fnUntraced(function* (
  table: Table,
  within: Condition,
  criteria: Checked,
  lock = false,
): Effect.fn.Return<Rows, unknown> {
  const model = table.visible
  const { sort, limit, offset, includes, fields, counts, after } = criteria
  const where = all(within, makeCondition(model, criteria.where))
  const order = makeOrder(model, sort)
  const selection = makeSelection(table, includes, fields, counts)
  const columns = selection.selected
  const scopes = yield* resolveScopes(table, where, order)
  const stretches = after === undefined ? undefined : yield* findStretches(table, within, order, after)
  // One row more tells whether there is a next page.
  const wanted = stretches ? limit + 1 : limit
  const query = { table, where, scopes, columns, order, limit: wanted, offset, stretches }
  const found = yield* lock ? findLocked(query) : fetch(query, (database) => database.find(query))
  const loaded = found.slice(0, limit).map((cells) => ({ row: selection.decode(cells), cells, weight: 1 }))
  const includeRows = table.isOwn ? Number.MAX_SAFE_INTEGER - 1 : (yield* Limits).includeRows
  yield* include(loaded, selection, { left: includeRows, limit: includeRows })
  const items = loaded.map(({ row }) => row)
  if (!stretches) return { items }
  const [last, next] = limit === 0 ? [] : found.slice(limit - 1).map((cells) => cells.slice(columns.length))
  if (!last || !next) return { items, next: null }
  // The next page would start after all the rows that are alike.
  if (last.every((value, index) => value === next[index]))
    return yield* invalidAt(["criteria", "after"], `Rows of ${table.name} have the same id, so page by offset`)
  return { items, next: makeShortCursor(model, order, last, next) }
})

export const count = Effect.fnUntraced(function* (
  table: Table,
  scope: Condition,
  criteria: Checked,
): Effect.fn.Return<number, unknown> {
  const where = all(scope, makeCondition(table.visible, criteria.where))
  const filter = { table, where, scopes: yield* resolveScopes(table, where, []) }
  return yield* fetch(filter, (database) => database.count(filter))
})
