/** Rows whose cells are in their JSON form, decoded by their columns' schemas. */
import * as Result from "effect/Result"
import { formatIssue, issuesOf } from "../../../core/toolkit/input.ts"
import type { Column } from "../column.ts"

/** Throws if the value does not fit, since the fault is the server's. Undefined means that the key is absent. */
export const decodeCell = (table: string, column: Column, json: unknown): unknown => {
  if (json === null && column.nullable && !column.takesNull) return undefined
  const decoded = column.fromJson()(json)
  if (Result.isSuccess(decoded)) return decoded.success
  throw new TypeError(
    `A value in ${table}.${column.name} does not fit its schema: ${issuesOf(decoded.failure).map(formatIssue).join("; ")}`,
  )
}

export const decodeRow = (
  table: string,
  columns: ReadonlyArray<Column>,
  cells: ReadonlyArray<unknown>,
): Record<string, unknown> => {
  const row: Record<string, unknown> = {}
  for (let index = 0; index < columns.length; index++) {
    const value = decodeCell(table, columns[index]!, cells[index])
    if (value !== undefined) row[columns[index]!.name] = value
  }
  return row
}
