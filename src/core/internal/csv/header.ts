/** Finds the header and the delimiter, by the names that the row's schema has. What stands above it is a title. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { InvalidInput } from "../../errors.ts"
import { invalid, invalidAt, quote } from "../input/issues.ts"
import { describeUnknownField } from "../input/unknownFields.ts"
import type { Column } from "./columns.ts"
import { unguardFormulas } from "./formulas.ts"
import { sampleRecords } from "./records.ts"

export interface Header {
  readonly line: number
  /** Where in the text its line starts. */
  readonly offset: number
  readonly delimiter: string
  /** The names, as the file has them. */
  readonly names: ReadonlyArray<string>
  /** The column under each name, if the schema has it. */
  readonly columns: ReadonlyArray<Column | undefined>
  /** How many of the schema's columns it has. */
  readonly found: number
}

const delimiters = [",", ";", "\t", "|"]
const searchedLines = 50

const simplify = (name: string): string =>
  name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s_.-]/g, "")

const makeMatcher = (columns: ReadonlyArray<Column>): ((name: string) => Column | undefined) => {
  const exact = new Map(columns.map((column) => [column.name, column]))
  const alike = Map.groupBy(columns, ({ name }) => simplify(name))
  return (name) => {
    const [first, second] = alike.get(simplify(name)) ?? []
    return exact.get(name) ?? (second ? undefined : first)
  }
}

const listLineStarts = (text: string): Array<number> => {
  const starts = [0]
  for (const { index, 0: lineBreak } of text.matchAll(/\r\n?|\n/g)) {
    if (starts.length === searchedLines) break
    starts.push(index + lineBreak.length)
  }
  return starts
}

/** Each line is parsed by itself, since a title need not be valid CSV. */
const readLine = (text: string, offset: number): string =>
  /(?:"[^"]*"|[^\r\n"]+|")*/y.exec(text.slice(offset))?.[0] ?? ""

/** Of two with the same columns, the earlier line wins, and then the delimiter that splits it further. */
const isBetter = (candidate: Header, best: Header): boolean => {
  if (candidate.found !== best.found) return candidate.found > best.found
  const isRival = candidate.line === best.line || best.found === 0
  return isRival && candidate.names.length > best.names.length
}

const listProblems = (header: Header, columns: ReadonlyArray<Column>, isStrict: boolean): Array<string> => {
  const known = columns.map(({ name }) => name)
  const given = header.names.filter((name) => name !== "")
  const shown = `${given.slice(0, 20).map(quote).join(", ")}${given.length > 20 ? ", …" : ""}`
  if (header.found === 0) return [`No header names the columns ${known.join(", ")}; line ${header.line} has ${shown}`]

  const problems: Array<string> = []
  const missing = columns.filter((column) => !column.optional && !header.columns.includes(column))
  if (missing.length > 0)
    problems.push(
      `Line ${header.line}: The header lacks ${missing.map(({ name }) => quote(name)).join(", ")}; it has ${shown}`,
    )
  for (const [index, name] of header.names.entries()) {
    const column = header.columns[index]
    const place = `Line ${header.line}, column ${quote(name)}`
    if (column && header.columns.indexOf(column) < index) problems.push(`${place}: The header has this column twice`)
    if (!column && isStrict && name !== "") problems.push(`${place}: ${describeUnknownField(name, known)}`)
  }
  return problems
}

export const findHeader = (
  text: string,
  columns: ReadonlyArray<Column>,
  isStrict: boolean,
): Effect.Effect<Header, InvalidInput> =>
  Effect.gen(function* () {
    if (text.trim() === "") return yield* invalidAt([], "The file is empty; it needs at least a header")
    const match = makeMatcher(columns)
    const declared = /^"?sep=([^"\r\n])"?[\r\n]/i.exec(text)?.[1]
    let best: Header = { line: 1, offset: 0, delimiter: ",", names: [], columns: [], found: 0 }
    for (const [index, offset] of listLineStarts(text).entries()) {
      const line = readLine(text, offset)
      for (const delimiter of declared === undefined ? delimiters : [declared]) {
        const [cells = []] = yield* Stream.runCollect(sampleRecords(line, delimiter))
        const names = cells.map((cell) => unguardFormulas(cell).trim())
        const matched = names.map(match)
        const found = new Set(matched.filter(Boolean)).size
        const candidate = { line: index + 1, offset, delimiter, names, columns: matched, found }
        if (isBetter(candidate, best)) best = candidate
      }
      if (best.found === columns.length) break
    }
    const problems = listProblems(best, columns, isStrict)
    return problems.length === 0 ? best : yield* invalid(problems.map((message) => ({ path: [], message })))
  })
