/** A CSV file as checked rows. The first row that is wrong ends it, with an error that names the line. */
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import type * as Schema from "effect/Schema"
import type * as SchemaIssue from "effect/SchemaIssue"
import * as Stream from "effect/Stream"
import type { InvalidInput } from "../../errors.ts"
import { Limits } from "../../Limits.ts"
import { formatIssue, invalid, invalidAt, type Issue, listIssues, quote } from "../input/issues.ts"
import { getShape } from "../input/shape.ts"
import { readText } from "../input/text.ts"
import { learnNotations, makeCellReader, type ReadCell, type Shown } from "./cells.ts"
import { decodeFile } from "./charset.ts"
import { checkEach } from "./check.ts"
import type { Column } from "./columns.ts"
import { unguardFormulas } from "./formulas.ts"
import { findHeader, type Header } from "./header.ts"
import { isBlank, makeTotalsCheck, makeWidthCheck, repeatsHeader } from "./layout.ts"
import type { Settings } from "./options.ts"
import { peek } from "./peek.ts"
import { type Line, sampleRecords, splitRecords } from "./records.ts"
import { jsonColumn } from "./write.ts"

/** What a file is read as. */
export interface Table extends Settings {
  readonly row: Schema.Constraint
  readonly columns: ReadonlyArray<Column>
  readonly isStrict: boolean
  readonly decodeJson: (json: unknown) => Effect.Effect<unknown, SchemaIssue.Issue>
}

type ReadRow = (line: Line, index: number) => Effect.Effect<unknown, InvalidInput>

/** The header is looked for in this much of the file, and the notation of its numbers and dates. */
const sampleLength = 64 * 1024

const locate = ({ names, columns }: Header, { number, cells }: Line, { path, message }: Issue): Issue => {
  const index = columns.findIndex((column) => column !== undefined && column.name === path[0])
  const cell = cells[index]
  if (cell === undefined) return { path: [], message: `Line ${number}: ${formatIssue({ path, message })}` }
  const place = `Line ${number}, column ${quote(names[index] ?? "")}`
  const shown = isBlank(cell) ? "empty" : quote(cell)
  const problem = formatIssue({ path: path.slice(1), message })
  return { path: [], message: columns[index]?.secret ? `${place}: ${problem}` : `${place} (${shown}): ${problem}` }
}

/** A cell that could not be read is missing for the schema, which would say so again. */
const checkRow = (
  { decodeJson }: Table,
  json: unknown,
  issues: ReadonlyArray<Issue>,
  place: (issue: Issue) => Issue,
): Effect.Effect<unknown, InvalidInput> => {
  const isNew = ({ path }: Issue): boolean => !issues.some((issue) => issue.path[0] === path[0])
  const refuse = (found: ReadonlyArray<Issue>): InvalidInput => invalid([...issues, ...found.filter(isNew)].map(place))
  const checked = Effect.mapErrorEager(decodeJson(json), (issue) => refuse(listIssues(issue)))
  return issues.length === 0 ? checked : Effect.flatMap(checked, () => Effect.fail(refuse([])))
}

const makeRowReader = (table: Table, header: Header, readCell: ReadCell, limits: Limits): ReadRow => {
  const { isStrict, verbatim } = table
  const checkWidth = makeWidthCheck(header)
  const isTotals = makeTotalsCheck(header)
  return (line) => {
    const { number, cells } = line
    const refuse = (problem: string): Effect.Effect<never, InvalidInput> =>
      Effect.fail(invalidAt([], `Line ${number}: ${problem}`))
    const misfit = checkWidth(cells)
    if (misfit !== undefined) return refuse(misfit)
    if (!verbatim && repeatsHeader(header, cells)) return refuse("This is the header again; delete the line")

    const json: Record<string, unknown> = {}
    const context = { limits, isStrict, issues: [] }
    for (const [index, column] of header.columns.entries()) {
      const value = column && readCell(column, cells[index] ?? "", context)
      if (column && value !== undefined) Record.assignProperty(json, column.name, value)
    }
    if (!verbatim && isTotals(cells, json)) return refuse("This row holds the totals of those above; delete the line")
    return checkRow(table, json, context.issues, (issue) => locate(header, line, issue))
  }
}

/** For what `writeJsonRows` has written. Its sender has no lines, so an issue names the row's index. */
const makeJsonReader =
  (table: Table, limits: Limits): ReadRow =>
  ({ cells }, index) => {
    const context = { limits, issues: [] }
    const json = readText(getShape(table.row), { values: cells.map(unguardFormulas) }, false, [], context)
    return checkRow(table, json, context.issues, (issue) => ({ ...issue, path: [index, ...issue.path] }))
  }

const dropStart = <E>(text: Stream.Stream<string, E>, length: number): Stream.Stream<string, E> =>
  Stream.mapAccum(
    text,
    () => length,
    (left, piece) => [Math.max(0, left - piece.length), [piece.slice(left)]],
  )

export const readFile = <E>(
  table: Table,
  bytes: Stream.Stream<Uint8Array, E>,
): Stream.Stream<unknown, E | InvalidInput> =>
  Stream.unwrap(
    Effect.gen(function* () {
      const limits = yield* Limits
      const { head, all } = yield* peek(decodeFile(bytes, table.charset), sampleLength, ({ length }) => length)
      const start = head.join("").slice(0, sampleLength)
      if (start.startsWith(`${jsonColumn}\r\n`))
        return checkEach(Stream.drop(splitRecords(all, ",", 1, table.maxRowLength), 1), makeJsonReader(table, limits))

      const header = yield* findHeader(start, table.columns, table.isStrict)
      // The sample may end in the middle of a number.
      const end =
        start.length < sampleLength ? undefined : Math.max(start.lastIndexOf("\n"), start.lastIndexOf("\r"), 0)
      const shown = yield* Stream.runFold(
        Stream.drop(sampleRecords(start.slice(header.offset, end), header.delimiter), 1),
        (): Shown => ({}),
        (before, cells) => learnNotations(header, before, cells),
      )
      const lines = splitRecords(dropStart(all, header.offset), header.delimiter, header.line, table.maxRowLength)
      const filled = Stream.filter(Stream.drop(lines, 1), ({ cells }) => !cells.every(isBlank))
      return checkEach(filled, makeRowReader(table, header, makeCellReader(header, shown, table), limits))
    }),
  )
