/**
 * Numbers and dates as a locale writes them. `1,234` and `01/02/2024` each have two readings, so a file has to keep
 * to one notation, which its other cells or an option must show.
 */
import { normalizeTime } from "../../../shared/time.ts"

/** What a cell says in each of two notations, as plain text. Undefined where it says nothing. */
export type Readings = readonly [string | undefined, string | undefined]

/** The index of one of the readings. */
export type Notation = 0 | 1

export const decimalPoint = 0
export const decimalComma = 1
export const dayFirst = 0
export const monthFirst = 1

/** Set if the cell makes sense in just one notation. */
export const findNotation = ([first, second]: Readings): Notation | undefined => {
  if ((first === undefined) === (second === undefined)) return undefined
  return first === undefined ? 1 : 0
}

// The digits are ungrouped, in threes, or in India's twos before a last three.
const withPoint =
  /^([+-]?)(\d*|[1-9]\d{0,2}([, \xa0\u202f'’])\d{3}(?:\3\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?(e[+-]?\d+)?$/i
const withComma = /^([+-]?)(\d*|[1-9]\d{0,2}([. \xa0\u202f'’])\d{3}(?:\3\d{3})*)(?:,(\d+))?(e[+-]?\d+)?$/i

const readNumberBy = (pattern: RegExp, text: string): string | undefined => {
  const [, sign, whole = "", , fraction = "", exponent = ""] = pattern.exec(text) ?? []
  if (whole === "" && fraction === "") return undefined
  return `${sign}${whole.replace(/\D/g, "") || "0"}${fraction && `.${fraction}`}${exponent}`
}

export const readNumber = (cell: string): Readings => {
  if (/^-?\d+$/.test(cell)) return [cell, cell]
  const text = cell.replace(/^\u2212/, "-")
  return [readNumberBy(withPoint, text), readNumberBy(withComma, text)]
}

const months = "january february march april may june july august september october november december"

const findMonth = (name: string): number =>
  months.split(" ").findIndex((month) => month.startsWith(name.toLowerCase())) + 1

const pad = (part: string | number): string => String(part).padStart(2, "0")

const clockPattern = /,? (\d\d?):(\d\d(?::\d\d(?:[.,]\d+)?)?)(?:\s?([ap])m)?$/i

const formatClock = ([, hour, rest, half]: RegExpExecArray): string => {
  const isHalfDay = half !== undefined && Number(hour) <= 12
  const added = half?.toLowerCase() === "p" ? 12 : 0
  return `T${pad(isHalfDay ? (Number(hour) % 12) + added : Number(hour))}:${rest}`
}

/** A year of two digits is in no reading, since it could be of either century. */
export const readDate = (cell: string): Readings => {
  const clock = clockPattern.exec(cell)
  const date = cell.slice(0, clock?.index)
  const [, first = "", mark, second = "", third = ""] = /^(\w+)([./ -]) ?(\w+)(?:\2|,) ?(\d+)$/.exec(date) ?? []
  const read = (year: string, month: string | number, day: string): string | undefined => {
    const text = `${year}-${pad(month)}-${pad(day)}${clock ? formatClock(clock) : ""}`
    return normalizeTime(text) === undefined ? undefined : text
  }
  const inBoth = (text: string | undefined): Readings => [text, text]

  if (/^\d{4}$/.test(first)) return inBoth(read(first, second, third))
  if (/^[a-z]{3}/i.test(first)) return inBoth(read(third, findMonth(first), second))
  if (/^[a-z]{3}/i.test(second)) return inBoth(read(third, findMonth(second), first))
  // No locale puts the month first between dots.
  if (mark === ".") return inBoth(read(third, second, first))
  return [read(third, second, first), read(third, first, second)]
}
