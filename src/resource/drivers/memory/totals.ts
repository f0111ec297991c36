/** Totals of tables in memory. */
import * as BigDecimal from "effect/BigDecimal"
import { formatDecimal, parseDecimal } from "../../../core/toolkit/columns/decimal.ts"
import { type Access, sortRows } from "../../../criteria/toolkit/predicate.ts"
import { makeCalendar } from "../../../shared/calendar.ts"
import { normalizeTime } from "../../../shared/time.ts"
import type { Cells, Group, Total, TotalsQuery } from "../../driver.ts"
import { findRows, makeAccess } from "./reads.ts"
import { readCell, type Row, type Tables } from "./tables.ts"

const makeGroupReader = ({ cell }: Access<Row>, { target, bucket }: Group): ((row: Row) => unknown) => {
  if (!bucket) return (row) => cell(target, row)
  const { findFirstDay } = makeCalendar(bucket.timeZone)
  return (row) => {
    const time = cell(target, row) as string | null
    return time && new Date(findFirstDay(bucket.unit, Date.parse(normalizeTime(time) ?? time))).toISOString()
  }
}

const findTotal = (total: Total, rows: ReadonlyArray<Row>, access: Access<Row>): unknown => {
  if (total.is === "rows") return rows.length
  const { column } = total
  const given = rows.filter((row) => readCell(column, row) !== null)
  if (total.is === "count") return given.length
  if (total.is === "sum")
    return formatDecimal(BigDecimal.sumAll(given.flatMap((row) => parseDecimal(readCell(column, row)) ?? [])))
  const [first] = sortRows(given, [{ target: { links: [], column }, direction: total.is === "min" ? 1 : -1 }], access)
  return first ? readCell(column, first) : null
}

export const aggregate = (tables: Tables, query: TotalsQuery): Array<Cells> => {
  const { scopes, groups, totals, limit } = query
  const access = makeAccess(tables, scopes)
  const readers = groups.map((group) => makeGroupReader(access, group))
  const readGroup = (row: Row): Cells => readers.map((read) => read(row))
  const found = Map.groupBy(findRows(tables, query), (row) => JSON.stringify(readGroup(row)))
  return Array.from(found, ([cells, rows]) => [
    ...(JSON.parse(cells) as Cells),
    ...totals.map((total) => findTotal(total, rows, access)),
  ]).slice(0, limit)
}
