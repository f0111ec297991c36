/** What a write sends to the database. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type { InvalidInput } from "../../../core/errors.ts"
import { type Column, unstorable } from "../../../core/toolkit/columns/column.ts"
import { invalid } from "../../../core/toolkit/input.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Values } from "../../driver.ts"
import type { Row } from "../reads/selection.ts"
import type { Table } from "../table.ts"

/** The JSON form of each value that is given, or the error of one that no database could take. */
export const toValues = ({ columns }: Table, row: Row, filled?: Values): Map<Column, unknown> | InvalidInput => {
  const values = new Map(filled)
  for (const [name, column] of columns) {
    const value = Object.hasOwn(row, name) ? row[name] : undefined
    if (value === undefined) continue
    const json = column.toJson(value)
    const problem = unstorable(column, json)
    if (problem) return invalid([{ path: [name], ...problem }])
    values.set(column, json)
  }
  return values
}

export const encodeValues = (table: Table, row: Row, filled?: Values): Erased<Map<Column, unknown>> => {
  const values = toValues(table, row, filled)
  return values instanceof Map ? Effect.succeed(values) : Effect.fail(values)
}

/** What the resource sets by itself in a row that is added or changed. The server's own code may set them too. */
export const makeStamps = ({ timestamps, version }: Table, isNew: boolean): Effect.Effect<Map<Column, unknown>> =>
  Effect.map(Clock.currentTimeMillis, (now) => {
    const stamps = [timestamps.updated, isNew ? timestamps.created : undefined].filter((each) => each !== undefined)
    const values = new Map(stamps.map(({ column, valueAt }) => [column, column.toJson(valueAt(now))]))
    return isNew && version ? values.set(version, 1) : values
  })
