/**
 * `createMany` and `upsertMany`. Rows that nothing has to see one by one are written a thousand at a time. If anything
 * about a thousand is unusual, they are undone and written one by one, which alone decides the outcome and its errors.
 */
import * as Cause from "effect/Cause"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import { mapOwnErrors } from "../../../core/toolkit/client.ts"
import { type Column, unstorable } from "../../../core/toolkit/columns/column.ts"
import { all, type Condition } from "../../../criteria/toolkit/condition.ts"
import { makePredicate } from "../../../criteria/toolkit/predicate.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Batches, Join, Key, Updates, Values } from "../../driver.ts"
import { listDecidingColumns, listJoins, makeIdentifier } from "../../queries/joins.ts"
import { listPinned } from "../access.ts"
import type { Table } from "../table.ts"
import { isWatched } from "./changes.ts"
import { checkNewReferences, checkReference, listReferences } from "./references.ts"
import { placeAt } from "./refusals.ts"
import { findRowKey } from "./rowAccess.ts"
import { findRefusal, transaction, type Writing } from "./transaction.ts"
import { pickChanges, upsert, type Upsert } from "./upsert.ts"
import { makeStamps, toValues } from "./values.ts"

const batchSize = 1000

/** A plan that is made for a table of this many rows uses its index, and so holds as the table grows. */
const manyRows = 10_000

interface Batch {
  readonly items: ReadonlyArray<Upsert>
  readonly mayBeSmall: boolean
}

class Unusual extends Data.TaggedError("Unusual") {}

/** Whether some values alone show that their row is in the scope. */
const makeScopeTest = (scope: Condition): ((values: Values) => boolean) => {
  const deciding = listDecidingColumns(scope)
  const fits = makePredicate<Values>(scope, { cell: ({ column }, values) => values.get(column), list: () => [] })
  return (values) => deciding.every((column) => values.has(column)) && fits(values)
}

/** The key of the row that is there for each item, by the item's index. */
const findKnown = Effect.fnUntraced(function* (
  { table, database, scope }: Writing,
  columns: ReadonlyArray<Column>,
  { items, mayBeSmall }: Batch,
): Effect.fn.Return<ReadonlyMap<number, Key>, unknown> {
  const on = items[0]?.on ?? []
  if (items.some((item) => item.on !== on)) return yield* new Unusual()
  if (on.length === 0) return new Map()
  const keys = items.map(({ row }) => on.map((column) => column.toJson(row[column.name])))
  const isUnfit = keys.some((key) => on.some((column, part) => unstorable(column, key[part])))
  if (isUnfit || new Set(keys.map(makeIdentifier(on, on))).size < keys.length) return yield* new Unusual()
  // A link from the items to the table, so that the database compares the keys as it would in a relation.
  const ends = { target: () => table.visible, to: () => table, own: on, other: () => on }
  const link: Join = { ...ends, name: "", many: false, embedded: false, through: undefined }
  const filter = {
    table,
    where: all(scope, table.present),
    scopes: new Map(),
    parents: undefined,
    link,
    keys,
    mayBeSmall,
  }
  const found = yield* database.findRelated({
    ...filter,
    columns,
    order: [],
    limit: keys.length + 1,
    limitForEach: undefined,
  })
  const known = new Map(found.map(({ owner, cells }) => [owner, cells.slice(0, columns.length)]))
  const rows = new Set(Array.from(known.values(), makeIdentifier(columns, columns)))
  return rows.size === found.length ? known : yield* new Unusual()
})

const writeAtOnce = Effect.fnUntraced(function* (writing: Writing, batches: Batches, batch: Batch) {
  const { items, mayBeSmall } = batch
  const { table, scope } = writing
  const { version } = table
  const key = yield* findRowKey(table)
  const known = yield* findKnown(writing, key, batch)
  const pinned = listPinned(table, scope)
  const forNew = new Map([...pinned, ...(yield* makeStamps(table, true))])
  const forKnown = yield* makeStamps(table, false)
  const isInScope = makeScopeTest(scope)
  const deciding = listDecidingColumns(scope)
  const added: Array<Values> = []
  const changed: Array<Updates["rows"][number]> = []
  for (const [index, item] of items.entries()) {
    const found = known.get(index)
    const row = found ? pickChanges(table, item) : item.row
    const values = toValues(table, row, found ? forKnown : forNew)
    if (!(values instanceof Map) || (found && version && values.has(version))) return yield* new Unusual()
    const mayLeave = !found || deciding.some((column) => values.has(column))
    if (mayLeave && !isInScope(found ? new Map([...pinned, ...values]) : values)) return yield* new Unusual()
    if (!found) added.push(values)
    else if (Object.keys(row).length > 0) changed.push({ key: found, values })
  }
  yield* checkNewReferences(table, added)
  for (const link of listReferences(table, (column) => changed.some(({ values }) => values.has(column)))) {
    const rows = changed.map(({ values }) => new Map([...pinned, ...values]))
    if (!rows.every((values) => link.own.every((column) => values.has(column)))) return yield* new Unusual()
    yield* checkReference(table, link, rows)
  }
  const where = all(scope, table.present)
  const matched = changed.length === 0 ? 0 : yield* batches.update({ table, where, key, rows: changed, mayBeSmall })
  if (matched !== changed.length) return yield* new Unusual()
  yield* batches.insert(table, added)
})

/** Gives false if it has left the rows for `upsert`. */
const tryAtOnce = (writing: Writing, batch: Batch): Erased<boolean> => {
  const { table, database, scope, canRollBack } = writing
  const isSimple = !isWatched(table, "created") && !isWatched(table, "updated") && listJoins(scope, []).length === 0
  if (!database.batches || !canRollBack || !isSimple) return Effect.succeed(false)
  const written = Effect.as(database.transaction(writeAtOnce(writing, database.batches, batch)), true)
  return Effect.catchCause(
    written,
    Effect.fnUntraced(function* (cause) {
      const isUnusual = Cause.squash(cause) instanceof Unusual || (yield* findRefusal(writing, cause))
      return isUnusual ? false : yield* Effect.failCause(cause)
    }),
  )
}

/** All or none. `prepare` checks some of `given`, so that no more than a batch is in memory twice. */
export const upsertMany = (
  table: Table,
  given: ReadonlyArray<unknown>,
  prepare: (some: ReadonlyArray<unknown>, first: number) => Erased<ReadonlyArray<Upsert>>,
): Erased<number> =>
  transaction(table, {
    change: "created",
    isBatch: given.length > 1,
    write: Effect.fnUntraced(function* (writing) {
      for (let first = 0; first < given.length; first += batchSize) {
        const items = yield* prepare(given.slice(first, first + batchSize), first)
        if (yield* tryAtOnce(writing, { items, mayBeSmall: first < manyRows })) continue
        for (const [index, item] of items.entries()) {
          const written = upsert(table, item, () => Effect.void)
          yield* mapOwnErrors(written, placeAt([first + index], true))
        }
      }
      return given.length
    }),
  })
