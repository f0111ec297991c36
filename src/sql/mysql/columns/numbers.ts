/** Numbers. The driver would send a bigint as a float, so it goes as text. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { asGiven, type Mapping, type Ref } from "../../columns/mapping.ts"
import {
  makeNearestDecimal,
  float4,
  float8,
  int64,
  type NumberColumn,
  numberMapping,
  uint64,
} from "../../columns/numbers.ts"
import { cast } from "./casts.ts"

/** One that is too large goes as it is, for the server to refuse. SQL has no word for infinity. */
const toFloat4 = (digits: string): number => {
  const float = Math.fround(Number(digits))
  return Number.isFinite(float) ? float : Number(digits)
}

const numberColumn = (sql: SqlClient, { sql: own, stored, column: { kind } }: Ref): NumberColumn | undefined => {
  const isDouble = kind === "integer" || kind === "number"
  const integer = (value: Fragment, isUnsigned: boolean): NumberColumn => ({
    select: isDouble ? value : cast(sql, value, "CHAR"),
    compared: value,
    nearest: isUnsigned ? uint64 : int64,
    // MySQL would first fit a bare parameter into a signed integer.
    operand: (digits) =>
      isUnsigned ? cast(sql, cast(sql, digits, "DECIMAL(20)"), "UNSIGNED") : cast(sql, digits, "SIGNED"),
    takesIntegers: true,
  })
  const decimal = (size: number, scale: number): NumberColumn => ({
    select: cast(sql, own, "CHAR"),
    compared: own,
    nearest: makeNearestDecimal(size, scale),
    operand: (digits) => cast(sql, digits, `DECIMAL(${size}, ${scale})`),
    write: asGiven,
  })
  const double: NumberColumn = { select: own, compared: own, nearest: float8, operand: Number }
  switch (stored?.type) {
    case undefined:
      if (isDouble) return double
      return kind === "bigint" ? decimal(65, 0) : decimal(65, 30)
    case "integer":
      return integer(own, stored.name.includes("unsigned"))
    // A year of 24 would be compared as 2024.
    case "year":
    case "bit":
      return integer(cast(sql, own, "UNSIGNED"), true)
    case "decimal":
      return decimal(stored.size!, stored.scale!)
    case "float4": {
      const exact = sql`(${own} + 0e0)`
      return { select: exact, compared: own, nearest: float4, operand: toFloat4 }
    }
    case "float8":
      return double
    case "text":
    case "enum":
    case "json": {
      const text = cast(sql, own, "CHAR")
      return isDouble
        ? { ...double, select: text, compared: sql`(${text} + 0e0)`, write: asGiven }
        : { ...decimal(65, 30), compared: cast(sql, text, "DECIMAL(65, 30)") }
    }
  }
}

export const mapNumber = (sql: SqlClient, ref: Ref): Mapping | undefined => {
  const column = numberColumn(sql, ref)
  const mapping = column && numberMapping(ref, column)
  if (!mapping || ref.stored?.type !== "year") return mapping
  return {
    ...mapping,
    unstorable: (json) => (/^(0|\d{4})$/.test(String(json)) ? undefined : "Expected a year of four digits"),
  }
}
