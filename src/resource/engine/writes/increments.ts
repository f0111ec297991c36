/** `$inc`. The sum is worked out here, from the locked row, so it is exact on every database and meets the field's checks. */
import * as BigDecimal from "effect/BigDecimal"
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import * as Result from "effect/Result"
import type { InvalidInput } from "../../../core/errors.ts"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { formatDecimal, parseDecimal } from "../../../core/toolkit/columns/decimal.ts"
import { isNumeric } from "../../../core/toolkit/columns/kinds.ts"
import { invalid, invalidAt, listIssues } from "../../../core/toolkit/input.ts"
import type { Erased } from "../../../shared/erased.ts"
import { isPlain } from "../../../shared/plain.ts"
import type { Row } from "../reads/selection.ts"
import type { Table } from "../table.ts"

/** It stands for a field's new value. */
class Increment {
  readonly amount: BigDecimal.BigDecimal

  constructor(amount: BigDecimal.BigDecimal) {
    this.amount = amount
  }
}

/** Takes `{ $inc: amount }` out of what the store is given, and leaves the rest for the schemas. */
export const readIncrements = (
  columns: ReadonlyArray<Column>,
  given: unknown,
): Result.Result<readonly [unknown, Row], InvalidInput> => {
  if (!isPlain(given)) return Result.succeed([given, {}])
  const increments: Row = {}
  for (const { name, kind } of columns) {
    const value = given[name]
    if (!isNumeric(kind) || !isPlain(value) || !("$inc" in value)) continue
    const amount = BigDecimal.isBigDecimal(value.$inc) ? value.$inc : parseDecimal(value.$inc)
    if (!amount || Object.keys(value).length > 1)
      return Result.fail(invalidAt([name, "$inc"], "Expected a finite number alone"))
    increments[name] = new Increment(amount)
  }
  return Result.succeed([Record.filter(given, (_, name) => !Object.hasOwn(increments, name)), increments])
}

export const listIncremented = ({ columns }: Table, changes: Row): Array<Column> =>
  [...columns.values()].filter(({ name }) => changes[name] instanceof Increment)

export const withoutIncrements = (changes: Row): Row => Record.filter(changes, (value) => !(value instanceof Increment))

/** Null counts as zero. */
export const applyIncrements = (table: Table, row: Row, changes: Row): Erased<Row> => {
  const applied = { ...changes }
  for (const column of listIncremented(table, changes)) {
    const { name, kind } = column
    const stored = parseDecimal(column.toJson(row[name])) ?? BigDecimal.make(0n, 0)
    const digits = formatDecimal(BigDecimal.sum(stored, (changes[name] as Increment).amount))
    const sum = column.fromJson()(kind === "integer" || kind === "number" ? Number(digits) : digits)
    if (Result.isFailure(sum)) return Effect.fail(invalid(listIssues(sum.failure, [name])))
    applied[name] = sum.success
  }
  return Effect.succeed(applied)
}
