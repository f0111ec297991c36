/** A cell as the JSON of its field. Once it is in plain notation, it is read as text from a query is. */
import type { ReadContext } from "../input/json.ts"
import { readText } from "../input/text.ts"
import type { Column } from "./columns.ts"
import { unguardFormulas } from "./formulas.ts"
import type { Header } from "./header.ts"
import {
  dayFirst,
  decimalComma,
  decimalPoint,
  findNotation,
  monthFirst,
  type Notation,
  readDate,
  type Readings,
  readNumber,
} from "./notation.ts"
import type { Settings } from "./options.ts"

/** Undefined when the field counts as absent, or when a problem was noted at its name. */
export type ReadCell = (column: Column, cell: string, context: ReadContext) => unknown

/** The text in plain notation, or what is wrong with it. */
type Plain = string | { readonly problem: string }

const notations = { ".": decimalPoint, ",": decimalComma, dayFirst, monthFirst } as const

/** As Excel writes them in German, French, Spanish, Italian, Portuguese and Dutch. */
const localTrue = /^(wahr|vrai|verdadero|vero|verdadeiro|waar)$/i
const localFalse = /^(falsch|faux|falso|onwaar)$/i

const isoStart = /^\d{4}-\d\d-\d\d(T|$)/

/** Excel saves a long number, such as a barcode, as it shows it. */
const shortenedNumber = /^\d[.,]\d{1,5}E\+[1-9]\d$/

const compose = (letter: string): string => (/\p{Variation_Selector}/u.test(letter) ? letter : letter.normalize())

/** Whole letters stay as they are, since Unicode's composition would replace some that are used in Japanese names. */
const tidy = (text: string): string =>
  /\P{ASCII}/u.test(text)
    ? text.replace(/[\xa0\u202f]/g, " ").replace(/.\p{Mn}{1,4}|[\u1100-\u11ff]{2,3}/gu, compose)
    : text

const isNumeric = ({ holds }: Column): boolean => holds === "number" || holds === "integer"

/** The notations that a file has shown. */
export interface Shown {
  readonly numbers?: Notation | undefined
  readonly dates?: Notation | undefined
}

/** Adds what one more record shows. The first cell that shows a notation decides. */
export const learnNotations = ({ columns }: Header, shown: Shown, cells: ReadonlyArray<string>): Shown => {
  if (cells.length > columns.length) return shown
  let { numbers, dates } = shown
  for (const [index, cell] of cells.entries()) {
    const column = columns[index]
    if (column && isNumeric(column)) numbers ??= findNotation(readNumber(cell.trim()))
    if (column?.holds === "time") dates ??= findNotation(readDate(cell.trim()))
  }
  return { numbers, dates }
}

/** Holds a file to one notation. `assumed` is for a cell with two readings, while the file has shown none. */
const keepToNotation = (
  learned: Notation | undefined,
  advice: { readonly ifUnclear: string; readonly ifMixed: string },
): ((text: string, readings: Readings, assumed: Notation | undefined) => Plain) => {
  let notation = learned
  return (text, readings, assumed) => {
    const [first, second] = readings
    if (first === second) return first ?? text
    notation ??= findNotation(readings) ?? assumed
    if (notation === undefined) return { problem: `This may be ${first} or ${second}; ${advice.ifUnclear}` }
    return readings[notation] ?? { problem: advice.ifMixed }
  }
}

export const makeCellReader = (
  header: Header,
  shown: Shown,
  { decimal, dates, verbatim, maxCellLength }: Settings,
): ReadCell => {
  const settleNumber = keepToNotation(shown.numbers, {
    ifUnclear: "save numbers with no thousands separator, and not with three decimals",
    ifMixed: "The file has both decimal points and decimal commas; keep to one",
  })
  const settleDate = keepToNotation(shown.dates, {
    ifUnclear: "save dates in that form, with the year first",
    ifMixed: "The file has dates with the day first and with the month first; keep to one",
  })

  const assumeDecimal = ({ holds }: Column, text: string): Notation | undefined => {
    const given = decimal && notations[decimal]
    if (header.delimiter !== "," || !text.includes(".")) return given
    // That is how programs write 1.234, so an option alone must not turn it into 1234.
    if (given === decimalComma) return undefined
    return holds === "integer" ? given : decimalPoint
  }

  const toPlain = (column: Column, text: string): Plain => {
    const { holds } = column
    if (!verbatim && holds !== "number" && shortenedNumber.test(text))
      return {
        problem: "A spreadsheet has dropped digits of this number; format the column as text, and enter it again",
      }
    if (holds === "text") return verbatim ? text : tidy(text)
    if (isNumeric(column)) {
      const number = settleNumber(text, readNumber(text), assumeDecimal(column, text))
      return holds === "integer" && typeof number === "string" ? number.replace(/^([+-]?\d+)\.0+$/, "$1") : number
    }
    if (holds === "time" && !isoStart.test(text)) return settleDate(text, readDate(text), dates && notations[dates])
    if (holds === "boolean") return text.replace(localTrue, "true").replace(localFalse, "false")
    return text
  }

  return (column, cell, context) => {
    const path = [column.name]
    const refuse = (message: string): undefined => void context.issues.push({ path, message })
    if (cell.length > maxCellLength) return refuse(`The cell is over ${maxCellLength} characters ("maxCellLength")`)
    const whole = unguardFormulas(cell)
    const text = verbatim && (column.holds === "text" || column.holds === "other") ? whole : whole.trim()
    // Unlike in a query, null comes first: an empty cell is how an export writes it.
    if (text === "" && column.takesNull) return null
    if (text === "" && column.optional) return undefined
    const plain = toPlain(column, text)
    if (typeof plain !== "string") return refuse(plain.problem)
    return readText(column.shape, { values: [plain] }, false, path, context)
  }
}
