/** A list of rows, for a person at a terminal. */
import { styleText } from "node:util"
import { displayWidth } from "effect/cli/CliOutput"
import * as Predicate from "effect/Predicate"

/** Users' text must not move the cursor or set colours. */
export const printable = (text: string): string =>
  text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  )

const formatCell = (value: unknown): string =>
  value === null || value === undefined ? "" : printable(typeof value === "string" ? value : JSON.stringify(value))

const fit = (text: string, width: number, right: boolean): string => {
  const chars = Array.from(text.slice(0, width * 4))
  if (displayWidth(text) > width) {
    while (displayWidth(chars.join("")) >= width) chars.pop()
    text = `${chars.join("")}…`
  }
  const padding = " ".repeat(width - displayWidth(text))
  return right ? padding + text : text + padding
}

interface Column {
  readonly name: string
  readonly isNumeric: boolean
  width: number
}

const makeColumn = (name: string, rows: ReadonlyArray<Readonly<Record<string, unknown>>>, room: number): Column => {
  const cells = [printable(name), ...rows.map((row) => formatCell(row[name]))]
  const width = cells.reduce((most, cell) => Math.max(most, Math.min(room, displayWidth(cell))), 1)
  return { name, width, isNumeric: rows.some((row) => typeof row[name] === "number") }
}

/** Narrows the widest column until all fit, but none below 8. */
const shrink = (columns: ReadonlyArray<Column>, room: number): void => {
  while (columns.reduce((sum, { width }) => sum + width + 2, -2) > room) {
    const widest = columns.reduce((most, column) => (column.width > most.width ? column : most))
    if (widest.width <= 8) return
    widest.width--
  }
}

/** Undefined when the body is no list of objects, or a page of one. */
export const formatTable = (body: unknown, room: number): string | undefined => {
  const page =
    Predicate.isObject(body) && Object.keys(body).every((key) => /^(items|total|limit|offset)$/.test(key))
      ? body
      : undefined
  const rows = page ? page.items : body
  if (!Array.isArray(rows) || !rows.every(Predicate.isObject)) return undefined
  const summary = Predicate.isNumber(page?.total) ? [styleText("dim", `${rows.length} of ${page.total}`)] : []
  if (rows.length === 0) return summary[0] ?? "No rows"

  const columns = [...new Set(rows.flatMap(Object.keys))].map((name) => makeColumn(name, rows, room))
  shrink(columns, room)
  const formatLine = (getText: (name: string) => string): string =>
    columns
      .map(({ name, width, isNumeric }) => fit(getText(name), width, isNumeric))
      .join("  ")
      .trimEnd()
  const lines = rows.map((row) => formatLine((name) => formatCell(row[name])))
  return [styleText("bold", formatLine(printable)), ...lines, ...summary].join("\n")
}
