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

  const names = [...new Set(rows.flatMap(Object.keys))]
  const lines = [names.map(printable), ...rows.map((row) => names.map((name) => formatCell(row[name])))]
  const widths = names.map((_, column) =>
    lines.reduce((most, cells) => Math.max(most, Math.min(room, displayWidth(cells[column]!))), 1),
  )
  while (widths.reduce((sum, width) => sum + width + 2, -2) > room && Math.max(...widths) > 8)
    widths[widths.indexOf(Math.max(...widths))]!--
  const numeric = names.map((name) => rows.some((row) => typeof row[name] === "number"))
  const [head, ...rest] = lines.map((cells) =>
    cells
      .map((cell, column) => fit(cell, widths[column]!, numeric[column]!))
      .join("  ")
      .trimEnd(),
  )
  return [styleText("bold", head!), ...rest, ...summary].join("\n")
}
