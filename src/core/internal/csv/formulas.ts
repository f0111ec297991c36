/** A spreadsheet runs a cell that starts like a formula. An apostrophe before it keeps it text. */

// Where lists are separated by semicolons or tabs, a spreadsheet starts a cell after each of those and after each line
// break, whatever our quotes say. Apostrophes are skipped too, so that the text's own can be told from the added one.
const unguarded = /(^|[;\t\r\n])(?=['"\p{Zs}\p{Cf}\0\v\f]*[=+\-@＝＋－＠])/gu
const guarded = /(^|[;\t\r\n])'(?=['"\p{Zs}\p{Cf}\0\v\f]*[=+\-@＝＋－＠])/gu
const startsWithBreak = /^'*[\t\r\n]/
const negativeNumber = /^-\d+(\.\d+)?(e[+-]?\d+)?$/

export const guardFormulas = (text: string): string => {
  if (negativeNumber.test(text)) return text
  const safe = text.replace(unguarded, "$1'")
  return startsWithBreak.test(safe) ? `'${safe}` : safe
}

/** The exact inverse of `guardFormulas`. */
export const unguardFormulas = (cell: string): string => {
  if (!cell.includes("'")) return cell
  const safe = cell[0] === "'" && startsWithBreak.test(cell) ? cell.slice(1) : cell
  return safe.replace(guarded, "$1")
}
