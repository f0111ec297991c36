/** Whether each field has a column that it can read. */
import * as Result from "effect/Result"
import { listMembers } from "../../../core/toolkit/actions/describe.ts"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import type { ColumnFacts, TableFacts } from "../../driver.ts"
import type { Table } from "../table.ts"
import type { Finding } from "./error.ts"

const canRead = (column: Column, json: unknown): boolean => Result.isSuccess(column.fromJson()(json))

const quoteAll = (labels: ReadonlyArray<unknown>): string => labels.map((label) => JSON.stringify(label)).join(", ")

/** Why the column is of no use to the field, if that is so. */
export const findUnusable = (storedName: string, facts: TableFacts, column: Column): string | undefined => {
  const stored = facts.columns.get(column)
  if (!stored) return `${storedName} has no column ${column.sqlName ?? column.name}`
  if (stored.canHoldField) return undefined
  const kind = column.item ? `list of ${column.item.kind}` : column.kind
  return `${storedName}.${stored.name} is of type ${stored.declared}, which cannot hold the field (${kind})`
}

const checkLabels = (table: Table, column: Column, { name, labels }: ColumnFacts): Array<string> => {
  if (!labels || column.kind !== "text") return []
  const literals = listMembers(column.shape).flatMap((member) => (member.kind === "literal" ? [member.value] : []))
  const unwritable = literals.filter((literal) => !labels.some((label) => label === literal))
  // A scope may keep to the rows that have some of the labels.
  const unreadable = table.options.scope ? [] : labels.filter((label) => !canRead(column, label))
  const place = `${table.storedName}.${name}`
  const causes: Array<string> = []
  if (unreadable.length > 0) causes.push(`${place} may hold ${quoteAll(unreadable)}, which the schema refuses`)
  if (unwritable.length > 0 && table.options.readOnly !== true)
    causes.push(`${place} cannot hold ${quoteAll(unwritable)}, which the schema allows`)
  return causes
}

const checkColumn = (table: Table, facts: TableFacts, column: Column): Array<string> => {
  const stored = facts.columns.get(column)
  const unusable = findUnusable(table.storedName, facts, column)
  if (unusable) return [unusable]
  const causes = stored ? checkLabels(table, column, stored) : []
  if (stored?.isNullable && !column.nullable && !canRead(column, null))
    causes.push(`${table.storedName}.${stored.name} may be NULL. Use Schema.NullOr, or make the column NOT NULL`)
  return causes
}

export const checkColumns = (table: Table, facts: TableFacts): Array<Finding> =>
  [...table.columns.values()].flatMap((column) =>
    checkColumn(table, facts, column).map((message) => ({ field: column.name, message })),
  )
