/** Numbers, bigints, decimals and their text, in any column that holds numbers. */
import * as BigDecimal from "effect/BigDecimal"
import type { Fragment } from "effect/sql/Statement"
import { formatDecimal, parseDecimal, toExactNumber } from "../../core/toolkit/columns/decimal.ts"
import { type Comparison, type Mapping, readText, type Ref, unreadable } from "./mapping.ts"

type Decimal = BigDecimal.BigDecimal

/** From any number to the nearest that a column holds, with none that it holds between the two. */
export type Nearest = (decimal: Decimal) => Decimal

const fixedPoint = (least: bigint, most: bigint, scale: number): Nearest => {
  const range = { minimum: BigDecimal.make(least, scale), maximum: BigDecimal.make(most, scale) }
  return (decimal) => BigDecimal.clamp(BigDecimal.truncate(decimal, scale), range)
}

export const int64: Nearest = fixedPoint(-(2n ** 63n), 2n ** 63n - 1n, 0)

export const uint32: Nearest = fixedPoint(0n, 2n ** 32n - 1n, 0)

export const uint64: Nearest = fixedPoint(0n, 2n ** 64n - 1n, 0)

export const makeNearestDecimal = (size: number, scale: number): Nearest =>
  fixedPoint(1n - 10n ** BigInt(size), 10n ** BigInt(size) - 1n, scale)

const within = (most: number, decimal: Decimal): number =>
  Math.max(-most, Math.min(most, Number(formatDecimal(decimal))))

export const float8: Nearest = (decimal) => parseDecimal(within(Number.MAX_VALUE, decimal))!

/** The fewest digits that give the same single-precision float: 0.1 for 0.10000000149011612. */
const shortestFloat4 = (number: number): number => {
  const float = Math.fround(number)
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(float.toPrecision(digits))
    if (Math.fround(short) === float) return short
  }
  return Number(float.toPrecision(9))
}

export const float4: Nearest = (decimal) => parseDecimal(shortestFloat4(within(3.4028234e38, decimal)))!

export interface NumberColumn {
  readonly select: Fragment
  readonly compared: Fragment
  readonly nearest: Nearest
  /** From the digits of a number that the column holds to what it is compared with. */
  readonly operand: (digits: string) => unknown
  /** The same for writing, if it differs. */
  readonly write?: ((digits: string) => unknown) | undefined
  /** Whether a safe integer can be sent as it is, which is the usual and quick case. */
  readonly takesIntegers?: boolean
}

const makeReader = (ref: Ref): Mapping["read"] => {
  const { kind } = ref.column
  if (kind === "integer" || kind === "number") {
    return (cell) => {
      if (typeof cell === "number") return cell
      if (ref.stored?.isComputed && kind === "number") return Number(cell)
      return toExactNumber(cell) ?? unreadable(ref, "Expected what a number holds exactly; try BigDecimal or BigInt")
    }
  }
  return (cell) => {
    if (kind === "text") return readText(cell)
    if (typeof cell === "string" && /^-?[1-9]\d*$/.test(cell)) return cell
    return formatDecimal(parseDecimal(cell) ?? unreadable(ref, "Expected a number"))
  }
}

/** What `formatDecimal` would leave as it is. */
const plainDigits = /^(?!-0$)-?(0|[1-9]\d{0,99})(\.\d{0,99}[1-9])?$/

export const numberMapping = (ref: Ref, column: NumberColumn): Mapping => {
  const { select, nearest, operand, write = operand, takesIntegers } = column
  const { kind } = ref.column
  const own = makeReader(ref)
  const exactly = (cell: unknown): unknown => (nearest === float4 ? shortestFloat4(cell as number) : cell)
  const comparison: Comparison = {
    sql: column.compared,
    operand: (json) => {
      if (takesIntegers && Number.isSafeInteger(json)) return { value: json }
      const decimal = parseDecimal(json)
      if (!decimal) return undefined
      const held = nearest(decimal)
      return { value: operand(formatDecimal(held)), side: BigDecimal.Order(decimal, held) }
    },
  }
  // A double is seldom the very number that was meant, so a column with a fraction may round it, as in SQL.
  const mayRound = kind === "number" && ![int64, uint32, uint64].includes(nearest)
  const read: Mapping["read"] = nearest === float4 ? (cell) => own(exactly(cell)) : own
  return {
    select,
    read,
    write: (json) => {
      if (takesIntegers && Number.isSafeInteger(json)) return json
      if (typeof json === "string" && plainDigits.test(json)) return write(json)
      const decimal = parseDecimal(json)
      return decimal ? write(formatDecimal(decimal)) : null
    },
    unstorable: (json) => {
      if (mayRound || (takesIntegers && Number.isSafeInteger(json))) return undefined
      const decimal = parseDecimal(json)
      if (!decimal) return "Expected a number"
      return BigDecimal.equals(decimal, nearest(decimal))
        ? undefined
        : "Expected a number that its column holds exactly"
    },
    comparison,
    hasOneForm: kind !== "text" && kind !== "decimal",
    position:
      kind === "number"
        ? {
            select,
            read: (cell) => {
              const decimal = parseDecimal(exactly(cell)) ?? unreadable(ref, "Expected a finite number")
              return toExactNumber(exactly(cell)) ?? formatDecimal(decimal)
            },
            comparison,
          }
        : undefined,
  }
}
