/** A cell as the JSON of its field. Once it is in plain notation, it is read as text from a query is. */
import { normalizeTime } from "../../../shared/time.ts"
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

/** Excel saves a long number, such as a barcode, as it shows it. */
const shortenedNumber = /^\d[.,]\d{1,5}E\+[1-9]\d$/

const compose = (letter: string): string => (/\p{Variation_Selector}/u.test(letter) ? letter : letter.normalize())

/** Whole letters stay as they are, since Unicode's composition would replace some that are used in Japanese names. */
const tidy = (text: string): string =>
  /\P{ASCII}/u.test(text)
    ? text.replace(/[\xa0\u202f]/g, " ").replace(/.\p{Mn}{1,4}|[\u1100-\u11ff]{2,3}/gu, compose)
    : text

const isNumeric = ({ holds }: Column): boolean => holds === "number" || holds === "integer"

const isTime = ({ holds }: Column): boolean => holds === "time"

/** The notation of the first cell that shows one. */
const learnNotation = (
  { columns }: Header,
  sample: ReadonlyArray<ReadonlyArray<string>>,
  isWanted: (column: Column) => boolean,
  read: (cell: string) => Readings,
): Notation | undefined => {
  for (const cells of sample) {
    if (cells.length > columns.length) continue
    for (const [index, cell] of cells.entries()) {
      const column = columns[index]
      const notation = column && isWanted(column) ? findNotation(read(cell.trim())) : undefined
      if (notation !== undefined) return notation
    }
  }
  return undefined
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

/** `sample` has the first records below the header. */
export const makeCellReader = (
  header: Header,
  sample: ReadonlyArray<ReadonlyArray<string>>,
  { decimal, dates, verbatim, maxCellLength }: Settings,
): ReadCell => {
  const settleNumber = keepToNotation(learnNotation(header, sample, isNumeric, readNumber), {
    ifUnclear: "save numbers with no thousands separator, and not with three decimals",
    ifMixed: "The file has both decimal points and decimal commas; keep to one",
  })
  const settleDate = keepToNotation(learnNotation(header, sample, isTime, readDate), {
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
    if (holds === "time" && normalizeTime(text) === undefined)
      return settleDate(text, readDate(text), dates && notations[dates])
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
