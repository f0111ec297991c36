/** What a caller is told when the database refuses a write. Its own message has tables and values, so that stays here. */
import { Conflict, InvalidInput } from "../../../core/errors.ts"
import { invalid, type IssuePath } from "../../../core/toolkit/input.ts"
import type { Refusal } from "../../driver.ts"
import type { Table } from "../table.ts"

const describeRefusal = (
  kind: Exclude<Refusal["kind"], "misfit">,
  table: string,
  fields: string,
  isRemoval: boolean,
): string => {
  switch (kind) {
    case "unique":
      return `Another row of ${table} has the same unique value${fields && ` in ${fields}`}`
    case "exclusion":
      return `The row overlaps another of ${table}${fields && ` in ${fields}`}`
    case "foreignKey":
      if (isRemoval) return `Other rows still refer to this row of ${table}`
      return fields
        ? `The row of ${table} refers by ${fields} to one that does not exist`
        : `The row of ${table} refers to one that does not exist, or others still refer to it`
    case "notNull":
      return fields ? `The row of ${table} needs a value for ${fields}` : `The row breaks a constraint of ${table}`
    case "check":
      return `The row breaks a constraint of ${table}${fields && ` on ${fields}`}`
    case "trigger":
      return `The database refuses this change to ${table}`
  }
}

export const toClientError = (
  table: Table,
  { kind, columns, expected }: Refusal,
  isRemoval: boolean,
): Conflict | InvalidInput => {
  const names = columns.map(({ name }) => name)
  if (expected) return invalid([{ path: names, message: expected, tag: "unstorable" }])
  // The store sees hidden fields, but its errors reach callers too.
  const fields = names.filter((name) => !table.options.writeOnly?.includes(name))
  if (kind === "misfit")
    return invalid([{ path: fields, message: "A value does not fit its column", tag: "unstorable" }])
  const message = describeRefusal(kind, table.name, fields.join(" and "), isRemoval)
  return new Conflict({ message, ...(fields.length > 0 && { fields }) })
}

/** Makes an error lead to one row of several. With `inConflicts`, a Conflict's message does too. */
export const placeAt =
  (path: IssuePath, inConflicts = false) =>
  (error: unknown): unknown => {
    if (inConflicts && error instanceof Conflict)
      return new Conflict({
        message: `${path.join(".")}: ${error.message}`,
        ...(error.fields && { fields: error.fields }),
      })
    if (!(error instanceof InvalidInput) || error.issues.length === 0) return error
    const tag = error.unstorable && { tag: "unstorable" as const }
    return invalid(error.issues.map((issue) => ({ ...issue, ...tag, path: [...path, ...issue.path] })))
  }
