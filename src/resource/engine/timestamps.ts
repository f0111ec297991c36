/** The columns that hold when a row was made or changed. */
import * as DateTime from "effect/DateTime"
import * as Schema from "effect/Schema"
import type { Column } from "../../core/toolkit/columns/column.ts"

export interface Timestamp {
  readonly column: Column
  /** A moment as the field's own type. */
  readonly valueAt: (millis: number) => unknown
}

const forms: ReadonlyArray<Timestamp["valueAt"]> = [
  (millis) => new Date(millis),
  (millis) => DateTime.makeUnsafe(millis),
  (millis) => new Date(millis).toISOString(),
]

/** Undefined for a field that cannot hold a moment. */
export const makeTimestamp = (column: Column): Timestamp | undefined => {
  const valueAt = forms.find((form) => Schema.is(column.schema)(form(Date.now())))
  return valueAt && { column, valueAt }
}
