/** Records that are no row of the table, though their cells might pass for one. */
import type { Header } from "./header.ts"

type Cells = ReadonlyArray<string>

export const isBlank = (cell: string): boolean => cell.trim() === ""

/** One delimiter too many or too few would move the cells after it into other columns. */
export const makeWidthCheck = ({ names, delimiter }: Header): ((cells: Cells) => string | undefined) => {
  const named = names.findLastIndex((name) => name !== "") + 1
  const cure = `put quotes around a cell that holds ${JSON.stringify(delimiter)}`
  return (cells) => {
    if (cells.length < named) return `The row ends after ${cells.length} of the header's ${named} columns`
    if (cells.length > names.length) return `The row has ${cells.length} cells, and the header ${names.length}; ${cure}`
    if (cells.length === named || cells.slice(named).every(isBlank)) return undefined
    return `The row has a value beyond the header's last name; name that column, or ${cure}`
  }
}

export const repeatsHeader = ({ names, columns }: Header, cells: Cells): boolean =>
  columns.every((column, index) => !column || cells[index]?.trim().toLowerCase() === names[index]?.toLowerCase())

const totalLabel = /^\s*(grand |sub-?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|gesamtergebnis):?\s*$/i

/** Takes each row in turn. "Total" may be a name, so a row of totals must also have the sum of the rows above. */
export const makeTotalsCheck = ({
  columns,
}: Header): ((cells: Cells, json: Readonly<Record<string, unknown>>) => boolean) => {
  const sums = columns.flatMap((column) =>
    column?.holds === "number" || column?.holds === "integer" ? { name: column.name, sum: 0 } : [],
  )
  let count = 0
  return (cells, json) => {
    const hasLabel = count++ > 0 && cells.some((cell) => totalLabel.test(cell))
    let hasSum = false
    for (const column of sums) {
      const value = Number(json[column.name]) || 0
      // A sheet may show fewer decimals than it has added up.
      hasSum ||= value !== 0 && Math.abs(value - column.sum) <= Math.abs(value) / 1000
      column.sum += value
    }
    return hasLabel && hasSum
  }
}
