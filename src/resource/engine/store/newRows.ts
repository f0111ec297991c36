/** The check of a row that the store is to add, or to upsert. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { InvalidInput } from "../../../core/errors.ts"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { invalidAt } from "../../../core/toolkit/input.ts"
import { omissible } from "../../../criteria/toolkit/schemas.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Plain } from "../../../shared/plain.ts"
import type { Values } from "../../driver.ts"
import { listPinned, resolveScope } from "../access.ts"
import type { Row } from "../reads/selection.ts"
import { newFields, writable } from "../schemas.ts"
import type { Table } from "../table.ts"
import { findRowKey } from "../writes/rowAccess.ts"
import type { Upsert } from "../writes/upsert.ts"
import { type Decoder, makeDecoder } from "./input.ts"

export interface UpsertOptions {
  readonly on?: ReadonlyArray<string>
}

type Prepare = (given: unknown) => Effect.Effect<Upsert, InvalidInput>

const noColumns: ReadonlyArray<Column> = []

/** `table` is a view of `guarded`. With no options, a row is only to be added. */
export const makePreparer = (
  guarded: Table,
  table: Table,
): ((options: UpsertOptions | undefined) => Erased<Prepare>) => {
  const columns = [...table.columns.values()]
  const removedAt = table.removedAt?.column
  const settable = writable(guarded, true)

  const decoders = new Map<string, Decoder>()
  /** What callers cannot set is filled by the database, the timestamps or the scope, so it may be left out here. */
  const getDecoder = (pinned: Values): Decoder => {
    const filled = columns.filter((column) => pinned.has(column) || !settable.includes(column))
    const names = JSON.stringify(filled.map(({ name }) => name))
    const decode =
      decoders.get(names) ??
      makeDecoder({
        ...newFields(columns),
        ...Object.fromEntries(filled.map((column) => [column.name, omissible(column)])),
        ...(removedAt && { [removedAt.name]: Schema.optionalKey(Schema.Null) }),
      })
    decoders.set(names, decode)
    return decode
  }

  return Effect.fnUntraced(function* (options): Effect.fn.Return<Prepare, unknown> {
    const pinned = listPinned(table, yield* resolveScope(table))
    const decode = getDecoder(pinned)
    if (!options) return (given) => Effect.mapEager(decode(given), (row) => ({ row, given: row, on: noColumns }))
    // No row has a value for an unknown field, so `toUpsert` refuses it by its name.
    const named = options.on?.map((name) => table.columns.get(name) ?? ({ name } as Column))
    const wanted = named ?? (yield* findRowKey(table))
    // A row may leave out what the scope pins, and a part of the primary key that is not in the id.
    const mayLack = (column: Column): boolean => pinned.has(column) || (!named && !table.key.includes(column))
    const required = wanted.filter((column) => !mayLack(column))

    const toUpsert = (given: Plain, row: Row): Effect.Effect<Upsert, InvalidInput> => {
      const isGiven = ({ name }: Column): boolean => (row[name] ?? null) !== null
      const found = wanted.filter(isGiven)
      const missing = required.find((column) => !isGiven(column))?.name ?? (found.length === 0 && "on")
      if (missing) return Effect.fail(invalidAt([missing], "An upsert needs a value to find its row by"))
      // A batch compares these lists by identity, so rows with the same columns share one.
      const on = [wanted, required].find(({ length }) => length === found.length) ?? found
      return Effect.succeed({ row, given, on })
    }
    return (given) => Effect.flatMapEager(decode(given), (row) => toUpsert(given as Plain, row))
  })
}
