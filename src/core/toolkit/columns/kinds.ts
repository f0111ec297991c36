import type { Column, Kind } from "./column.ts"
import { formatDecimal, parseDecimal, toExactNumber } from "./decimal.ts"

export const isNumeric = (kind: Kind): boolean =>
  kind === "integer" || kind === "number" || kind === "bigint" || kind === "decimal"

/** A value as a column of another kind has it. The two ends of a relation may be an integer and a bigint. */
export const convertToKind = ({ kind }: Column, json: unknown): unknown => {
  if (json === null) return null
  if (kind === "integer" || kind === "number") return typeof json === "number" ? json : (toExactNumber(json) ?? json)
  const decimal = kind === "bigint" && parseDecimal(json)
  if (decimal) return formatDecimal(decimal)
  return typeof json === "number" ? String(json) : json
}
