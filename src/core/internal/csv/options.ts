import { wholeNumber } from "../../../shared/options.ts"

/** The options of `Input.csv`. */
export interface CsvOptions {
  /** The charset of a file that is neither UTF-8 nor UTF-16, such as `"windows-1252"`. Without it, one is refused. */
  readonly charset?: string | undefined
  /** The decimal mark, for a file whose numbers do not show it. Without it, an unclear `1,234` is refused. */
  readonly decimal?: "." | "," | undefined
  /** What comes first in a date, for a file whose dates do not show it. Without it, `01/02/2024` is refused. */
  readonly dates?: "dayFirst" | "monthFirst" | undefined
  /**
   * Takes text as it stands. By default its spaces and accents are tidied, and a row of totals, a second header or a
   * number that a spreadsheet has shortened is refused.
   */
  readonly verbatim?: boolean | undefined
  /** The most characters in a cell. The default is 131,072. */
  readonly maxCellLength?: number | undefined
  /** The most characters in a row. The default is 1,048,576. */
  readonly maxRowLength?: number | undefined
}

export interface Settings extends CsvOptions {
  readonly maxCellLength: number
  readonly maxRowLength: number
}

const checkChoice = (name: string, value: string | undefined, choices: ReadonlyArray<string>): void => {
  if (value !== undefined && !choices.includes(value))
    throw new RangeError(`Input.csv: ${name} must be "${choices.join('" or "')}", not "${value}"`)
}

const checkCharset = (charset: string | undefined): string | undefined => {
  try {
    return charset === undefined ? undefined : new TextDecoder(charset).encoding
  } catch {
    throw new RangeError(`Input.csv: there is no charset "${charset}"`)
  }
}

export const checkOptions = (options: CsvOptions): Settings => {
  checkChoice("decimal", options.decimal, [".", ","])
  checkChoice("dates", options.dates, ["dayFirst", "monthFirst"])
  return {
    ...options,
    charset: checkCharset(options.charset),
    maxCellLength: wholeNumber("Input.csv", "maxCellLength", options.maxCellLength ?? 128 * 1024),
    maxRowLength: wholeNumber("Input.csv", "maxRowLength", options.maxRowLength ?? 1024 * 1024),
  }
}
