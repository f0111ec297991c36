/** Whether the table takes what the resource's writes send, and fills what they leave out. */
import type { Column } from "../../../core/toolkit/columns/column.ts"
import type { ColumnFacts, TableFacts } from "../../driver.ts"
import { writable } from "../schemas.ts"
import type { Table } from "../table.ts"
import type { Finding } from "./error.ts"

const isStamp = ({ timestamps, version }: Table, column: Column): boolean =>
  [timestamps.created?.column, timestamps.updated?.column, version].includes(column)

const checkSoftDelete = ({ isNullable, filled }: ColumnFacts): string | undefined => {
  if (isNullable === false) return "is NOT NULL, but softDelete keeps NULL in a row that is not removed"
  return filled && filled !== "trigger" ? "is filled by the database, so each new row counts as removed" : undefined
}

/** For a field that callers set. */
const checkGiven = (table: Table, column: Column, stored: ColumnFacts): string | undefined => {
  if (stored.filled === "always")
    return `is always generated. ${table.key.length === 1 && table.key.includes(column) ? "Drop generatedId: false" : "Make the field readOnly"}`
  // Such a column keeps JSON's own null.
  if (column.shape.kind === "any" || stored.filled === "trigger") return undefined
  if (column.takesNull && stored.isNullable === false) return "is NOT NULL, but the schema allows null"
  const mayBeLeftOut = column.nullable && !table.options.scope
  return mayBeLeftOut && stored.isRequired ? "needs a value and has no default, but the field is optional" : undefined
}

const checkField = (table: Table, column: Column, stored: ColumnFacts, isParentKey: boolean): string | undefined => {
  if (column === table.removedAt?.column) return checkSoftDelete(stored)
  if (isStamp(table, column))
    return stored.filled === "always" ? "is always generated, but the resource sets it" : undefined
  if (writable(table, true).includes(column)) return checkGiven(table, column, stored)
  if (table.key.length === 1 && table.key.includes(column))
    return stored.filled ? undefined : "is not generated. Give it a default, or set generatedId: false"
  // What a scope fills is known only when it runs.
  if (isParentKey || table.options.scope) return undefined
  return stored.isRequired ? "needs a value and has no default, but the field is readOnly" : undefined
}

const isIdUnique = (table: Table, { columns, otherColumns, uniqueKeys, isComplete }: TableFacts): boolean => {
  const { key, options } = table
  const given = writable(table, true)
  const isMadeAnew = (column: Column): boolean =>
    !given.includes(column) && /^(serial|always)$/.test(columns.get(column)?.filled ?? "")
  // As in a join table. Rows with one id are then the same in every way.
  const isWholeRow = isComplete && otherColumns.length === 0 && columns.size === key.length && key.length > 1
  const isWithinId = (unique: ReadonlyArray<Column>): boolean => unique.every((column) => key.includes(column))
  // As (tenant, id) is. An id has to be unique only within its scope.
  const isAroundId = (unique: ReadonlyArray<Column>): boolean => key.every((column) => unique.includes(column))
  if (isWholeRow || key.some(isMadeAnew) || uniqueKeys.some(isWithinId)) return true
  return options.scope !== undefined && uniqueKeys.some(isAroundId)
}

/** `parentKeys` are the fields that a parent's nested `create` fills. */
export const checkWrites = (table: Table, facts: TableFacts, parentKeys: ReadonlySet<Column>): Array<Finding> => {
  const { storedName, key, options } = table
  if (options.readOnly === true || facts.isView) return []
  const findings: Array<Finding> = []
  for (const [column, stored] of facts.columns) {
    const cause = checkField(table, column, stored, parentKeys.has(column))
    if (cause) findings.push({ field: column.name, message: `${storedName}.${stored.name} ${cause}` })
  }
  for (const { name } of facts.otherColumns.filter(({ isRequired }) => isRequired))
    findings.push({ message: `${storedName}.${name} needs a value and has no default, but no field fills it` })
  if (key.every((column) => facts.columns.has(column)) && !isIdUnique(table, facts)) {
    const field = key.map(({ name }) => name).join(", ")
    findings.push({ field, message: `${storedName} has no primary key or unique index that keeps the id unique` })
  }
  return findings
}
