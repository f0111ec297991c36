/** Numbers, in a column of any type. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { amongBy, asGiven, type Mapping, type Ref } from "../../columns/mapping.ts"
import {
  makeNearestDecimal,
  float4,
  float8,
  int64,
  type NumberColumn,
  numberMapping,
  uint32,
} from "../../columns/numbers.ts"
import { cast } from "./casts.ts"

const numberColumn = (sql: SqlClient, { sql: own, stored, column: { kind } }: Ref): NumberColumn | undefined => {
  const plain = { select: own, compared: own, write: asGiven }
  const decimal = {
    ...plain,
    nearest: asGiven as NumberColumn["nearest"],
    operand: (digits: string) => cast(sql, digits, "numeric"),
  }
  const integer = { ...plain, nearest: int64, operand: BigInt, takesIntegers: true }
  const as = (value: Fragment): Pick<NumberColumn, "select" | "compared"> => ({ select: value, compared: value })
  switch (stored?.type) {
    case undefined:
      return kind === "integer" || kind === "bigint" ? integer : { ...decimal, select: cast(sql, own, "text") }
    case "integer":
      return stored.name === "oid" ? { ...integer, nearest: uint32, takesIntegers: false } : integer
    case "boolean":
      return { ...integer, ...as(cast(sql, own, "int")), takesIntegers: false }
    case "decimal":
      return stored.size && stored.scale !== undefined
        ? { ...decimal, nearest: makeNearestDecimal(stored.size, stored.scale) }
        : decimal
    case "money":
      return { ...decimal, ...as(cast(sql, own, "numeric")), nearest: makeNearestDecimal(19, 2) }
    case "float4":
    case "float8":
      return {
        ...plain,
        nearest: stored.type === "float4" ? float4 : float8,
        operand: (digits) => cast(sql, digits, stored.type),
      }
    case "text":
    case "enum":
    case "json":
      return { ...decimal, select: cast(sql, own, "text"), compared: sql`${own}::text::numeric` }
  }
}

export const mapNumber = (sql: SqlClient, ref: Ref): Mapping | undefined => {
  const column = numberColumn(sql, ref)
  const mapping = column && numberMapping(ref, column)
  if (!mapping || !column.takesIntegers || ref.column.kind !== "integer") return mapping
  // As one parameter, a list of any length is one prepared statement, which the server need not plan anew.
  const among = (values: ReadonlyArray<unknown>): Fragment =>
    values.length > 1 && values.every(Number.isSafeInteger)
      ? sql`${column.compared} = ANY(CAST(${`{${values.join()}}`} AS bigint[]))`
      : amongBy(sql, mapping.comparison, values)
  return { ...mapping, among }
}
