/** Numbers in their JSON form, which is text where a double would not hold them. */
import * as BigDecimal from "effect/BigDecimal"
import * as Option from "effect/Option"

// A short text such as 1e9999 would become a long one.
const mostDigits = 1000

export const isDecimal = (json: unknown): boolean => {
  const text = String(json)
  return text.length <= mostDigits && /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d{1,3})?$/i.test(text)
}

/** Undefined for what is not a finite number. */
export const parseDecimal = (json: unknown): BigDecimal.BigDecimal | undefined =>
  isDecimal(json) ? Option.getOrUndefined(BigDecimal.fromString(String(json))) : undefined

/** With no exponent, and no zero that could be left out. */
export const formatDecimal = (decimal: BigDecimal.BigDecimal): string => {
  const { value, scale } = BigDecimal.normalize(decimal)
  if (scale <= 0) return String(value * 10n ** BigInt(-scale))
  const digits = String(value < 0n ? -value : value).padStart(scale + 1, "0")
  return `${value < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`
}

/** The double that is written with the same digits, if there is one. */
export const toExactNumber = (json: unknown): number | undefined => {
  const number = Number(json)
  if (Number.isFinite(number) && String(number) === json) return number
  const given = parseDecimal(json)
  const nearest = parseDecimal(number)
  return given && nearest && BigDecimal.equals(given, nearest) ? number : undefined
}
