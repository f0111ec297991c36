/** Text as records of cells, each with its line. */
import * as Csv from "effect/encoding/Csv"
import * as Stream from "effect/Stream"
import type { InvalidInput } from "../../errors.ts"
import { invalidAt } from "../input/issues.ts"
import { countLineBreaks } from "./charset.ts"

export interface Line {
  /** The line that the record starts on. A quoted cell may go on over more. */
  readonly number: number
  readonly cells: Csv.Row
}

/**
 * The records of one slice are in memory together. Where V8 finds a hundred such objects alive, it may put all later
 * ones in its old space, and a long import then peaks about 130 MB higher.
 */
const sliceLength = 1024

const slice = <E>(text: Stream.Stream<string, E>): Stream.Stream<string, E> =>
  text.pipe(
    Stream.map((piece) =>
      Array.from({ length: Math.ceil(piece.length / sliceLength) }, (_, index) =>
        piece.slice(index * sliceLength, (index + 1) * sliceLength),
      ),
    ),
    Stream.flattenIterable,
    Stream.rechunk(1),
  )

const explain = ({ kind, message, line, column }: Csv.CsvError, before: number, most: number): InvalidInput => {
  const place = `Line ${before + line}`
  if (kind === "RecordSize")
    return invalidAt([], `${place}: The row is over ${most} characters ("maxRowLength"), or a quote is not closed`)
  const cure = "a cell with a quote in it starts and ends with one, and has its own doubled"
  return invalidAt([], `${place}, column ${column}: ${message}; ${cure}`)
}

export const splitRecords = <E>(
  text: Stream.Stream<string, E>,
  delimiter: string,
  firstLine: number,
  maxRecordSize: number,
): Stream.Stream<Line, E | InvalidInput> =>
  Stream.suspend(() => {
    let next = firstLine
    const addNumber = (cells: Csv.Row): Line => {
      const number = next++
      for (const cell of cells) next += countLineBreaks(cell)
      return { number, cells }
    }
    return slice(text).pipe(
      Stream.pipeThroughChannel(Csv.decodeString<E>({ delimiter, maxRecordSize })),
      Stream.mapError((error) => (Csv.isCsvError(error) ? explain(error, firstLine - 1, maxRecordSize) : error)),
      Stream.map(addNumber),
    )
  })

/** The records of a short text, up to the first that is malformed. */
export const sampleRecords = (text: string, delimiter: string): Stream.Stream<Csv.Row> =>
  slice(Stream.succeed(text)).pipe(
    Stream.pipeThroughChannel(Csv.decodeString({ delimiter })),
    Stream.catch(() => Stream.empty),
  )
