/** The query for a resource's totals. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { isSqlError } from "effect/sql/SqlError"
import { invalidAt } from "../../../core/toolkit/input.ts"
import { listOffsets, makeCalendar, type Offsets, spanSeconds } from "../../../shared/calendar.ts"
import type { Erased } from "../../../shared/erased.ts"
import { type Reading, readTime } from "../../../sql/columns/mapping.ts"
import type { Ref } from "../../../sql/dialect.ts"
import { getRowSupport } from "../../../sql/rows/databases.ts"
import type { Operand } from "../../../sql/rows/totals.ts"
import type { Cells, Group, Total, TotalsQuery } from "../../driver.ts"
import { toOrder } from "../../queries/joins.ts"
import { columnOutput, fetchCells, listOutputs, numberOutput, type Output, makeOutput } from "./cells.ts"
import { type Select, select } from "./select.ts"

const toOperand = ({ dialect }: Select, ref: Ref): Operand => ({ ...ref, compared: dialect.compared(ref) })

const toOutput = (sql: SqlClient, { select, read }: Reading): Output =>
  makeOutput(sql, select, (cell) => (cell === null || cell === undefined ? null : read(cell)))

const mostSpans = 300

/** Those of the years that the rows are in, for a database that needs them. */
const findOffsets = Effect.fnUntraced(function* (
  { sql, dialect, from, where }: Select,
  operand: Operand,
  timeZone: string,
): Effect.fn.Return<Offsets, unknown> {
  const { toSeconds } = getRowSupport(sql).totals
  if (!toSeconds || timeZone === "UTC") return { offsets: [0], changes: [] }
  const span = makeOutput(sql, sql`FLOOR(${toSeconds(operand)} / ${sql.literal(`${spanSeconds}e0`)})`, Number)
  const statement = sql`SELECT DISTINCT ${listOutputs(sql, [span])} FROM ${from} WHERE ${where} ${dialect.page(mostSpans + 1, 0)}`
  const found = yield* fetchCells(sql, statement, [span])
  if (found.length > mostSpans)
    return yield* invalidAt(["by"], `The times are spread over more than ${mostSpans} years; narrow the filter`)
  // A row may be added before the next query.
  const now = Math.floor(Date.now() / 1000 / spanSeconds)
  return listOffsets(makeCalendar(timeZone), [...new Set([now, ...found.map(([each]) => each as number)])])
})

const selectGroup = (parts: Select, { target, bucket }: Group): Erased<Output> => {
  const { sql, getRef } = parts
  if (!bucket) return Effect.succeed(columnOutput(sql, getRef(target)))
  const operand = toOperand(parts, getRef(target))
  return Effect.map(findOffsets(parts, operand, bucket.timeZone), (offsets) => {
    const day = getRowSupport(sql).totals.findFirstDay(operand, bucket.unit, { name: bucket.timeZone, ...offsets })
    return toOutput(sql, { select: day, read: readTime })
  })
}

const selectTotal = (parts: Select, total: Total): Output => {
  if (total.is === "rows") return numberOutput("COUNT(*)")
  const { sql, dialect } = parts
  const { sum, findNumber, findTime } = getRowSupport(sql).totals
  const ref = parts.ref(total.column)
  const operand = toOperand(parts, ref)
  if (total.is === "count") return makeOutput(sql, sql`COUNT(${ref.sql})`, Number)
  if (total.is === "sum") return toOutput(sql, sum(operand))
  const end = total.is === "min" ? "MIN" : "MAX"
  if (ref.column.kind === "time") return toOutput(sql, { select: findTime(end, operand), read: readTime })
  const { select, read } = findNumber(end, operand)
  return toOutput(sql, { select, read: (cell) => dialect.reader(ref)(read(cell)) })
}

export const aggregate = Effect.fnUntraced(function* (
  sql: SqlClient,
  query: TotalsQuery,
): Effect.fn.Return<ReadonlyArray<Cells>, unknown> {
  const { groups, totals, limit } = query
  const parts = yield* select(sql, query, toOrder(groups))
  const { dialect, from, where, getRef } = parts
  const grouped = yield* Effect.forEach(groups, (group) => selectGroup(parts, group))
  const outputs = [...grouped, ...totals.map((total) => selectTotal(parts, total))]
  // A collation would put texts that differ into one group.
  const loose = groups
    .map(({ target }) => getRef(target))
    .filter((ref) => ref.column.kind === "text" && !dialect.hasOneForm(ref))
  const keys = [...groups.map((_, index) => String(index + 1)), ...loose.map(dialect.compared)]
  const groupBy = keys.length === 0 ? sql`` : sql`GROUP BY ${sql.csv(keys)}`
  const statement = sql`SELECT ${listOutputs(sql, outputs)} FROM ${from} WHERE ${where} ${groupBy} ${dialect.page(limit, 0)}`
  return yield* Effect.catchIf(
    fetchCells(sql, statement, outputs),
    (error) => isSqlError(error) && (getRowSupport(sql).totals.lacksZone?.(error) ?? false),
    () => invalidAt(["timeZone"], "The database does not know this time zone"),
  )
})
