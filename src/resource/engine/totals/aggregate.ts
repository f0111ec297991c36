/** Totals by group. The driver adds the rows up; merging, averages, the start of each bucket and the order are done here. */
import * as BigDecimal from "effect/BigDecimal"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { InvalidInput } from "../../../core/errors.ts"
import { Limits } from "../../../core/Limits.ts"
import { type Column, makeColumn } from "../../../core/toolkit/columns/column.ts"
import { formatDecimal, parseDecimal } from "../../../core/toolkit/columns/decimal.ts"
import { decodeCell } from "../../../core/toolkit/columns/rows.ts"
import { invalidAt } from "../../../core/toolkit/input.ts"
import { optionalLimits } from "../../../core/toolkit/limits.ts"
import type { Condition, Order } from "../../../criteria/toolkit/condition.ts"
import { type Access, sortRows } from "../../../criteria/toolkit/predicate.ts"
import { type Calendar, makeCalendar } from "../../../shared/calendar.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Plain } from "../../../shared/plain.ts"
import type { Cells, Total } from "../../driver.ts"
import { makeIdentifier, toOrder } from "../../queries/joins.ts"
import { fetch, resolveScopes } from "../reads/fetch.ts"
import type { Row } from "../reads/selection.ts"
import type { Table } from "../table.ts"
import {
  decodeUnchecked,
  getSumType,
  makePlan,
  type Measurable,
  type Measure,
  type NamedGroup,
  type Plan,
} from "./plan.ts"

const listTotals = (measure: Measure): Array<Total> => {
  if (measure.operator === "$count") return [{ is: "rows" }]
  const { operator, column } = measure
  if (operator === "$min") return [{ is: "min", column }]
  if (operator === "$max") return [{ is: "max", column }]
  const sum: Total = { is: "sum", column }
  return operator === "$sum" ? [sum] : [sum, { is: "count", column }]
}

const addUp = (name: string, cells: Cells): BigDecimal.BigDecimal =>
  BigDecimal.sumAll(
    cells.map((cell) => {
      const decimal = parseDecimal(cell ?? 0)
      if (decimal) return decimal
      throw new TypeError(`The total ${name} is not a finite number`)
    }),
  )

const averageDigits = 20

/** A column's name is the index of its cell. */
const byIndex: Access<Cells> = { cell: ({ column }, cells) => cells[Number(column.name)], list: () => [] }

const toOrderKey = (column: Column, index: number, direction: 1 | -1): Order => ({
  target: { links: [], column: { ...column, name: String(index) } },
  direction,
})

/** A measure's value as JSON. It takes a list for each of `listTotals`, with a cell for each of the driver's rows for the group. */
const measureGroup = (measure: Measure, [first = [], second = []]: ReadonlyArray<Cells>): unknown => {
  const { name, operator } = measure
  if (operator === "$count" || operator === "$sum") return formatDecimal(addUp(name, first))
  if (operator === "$avg") {
    const count = addUp(name, second)
    if (BigDecimal.isZero(count)) return null
    const average = BigDecimal.divideUnsafe(addUp(name, first), count)
    return formatDecimal(BigDecimal.round(average, { scale: averageDigits, mode: "half-even" }))
  }
  const given = first.filter((cell) => cell !== null).map((cell) => [cell])
  return sortRows(given, [toOrderKey(measure.column, 0, operator === "$min" ? 1 : -1)], byIndex)[0]?.[0] ?? null
}

const decodeMeasure = (table: Table, measure: Measure, json: unknown): unknown => {
  if (json === null) return null
  if (measure.operator === "$count") return Number(json)
  const { name, operator, column } = measure
  if (operator === "$min" || operator === "$max") return decodeCell(table.name, column, json)
  if (operator === "$avg" && getSumType(column) === "bigint") return parseDecimal(json)
  if (column.kind !== "integer" && column.kind !== "number") return decodeUnchecked(column, json)
  const number = Number(json)
  if (operator === "$sum" && column.kind === "integer" && !Number.isSafeInteger(number))
    throw invalidAt(["measures", name], "The sum is too large for a number; narrow the filter")
  return decodeUnchecked(column, number) ?? number
}

const decodeGroup = (table: Table, calendar: Calendar, { target, unit }: NamedGroup, json: unknown): unknown => {
  if (json === null) return null
  if (!unit) return decodeCell(table.name, target.column, json)
  return decodeUnchecked(target.column, new Date(calendar.findStart(Date.parse(json as string))).toISOString())
}

/** The cells of each group, then of each measure. With no groups there is one row, also if nothing has matched. */
const mergeGroups = ({ groups, measures }: Plan, found: ReadonlyArray<Cells>): Array<Cells> => {
  // Copies, since two groups may have one column.
  const keys = groups.map(({ target }) => ({ ...target.column }))
  const merged = groups.length === 0 ? [found] : [...Map.groupBy(found, makeIdentifier(keys, keys)).values()]
  return merged.map((parts) => {
    let next = groups.length
    const takeCells = (): Cells => {
      const index = next++
      return parts.map((cells) => cells[index])
    }
    const measured = measures.map((measure) => measureGroup(measure, listTotals(measure).map(takeCells)))
    return [...(parts[0]?.slice(0, groups.length) ?? []), ...measured]
  })
}

const decimalColumn = makeColumn("", Schema.BigDecimal.ast)

const sortGroups = ({ groups, measures, sort }: Plan, rows: ReadonlyArray<Cells>): Array<Cells> => {
  const names = [...groups, ...measures].map(({ name }) => name)
  const columns = [
    ...groups.map(({ target }) => target.column),
    ...measures.map((each) => (each.operator === "$min" || each.operator === "$max" ? each.column : undefined)),
  ]
  const order = [...sort, ...groups.map(({ name }) => [name, 1] as const)].map(([name, direction]) => {
    const index = names.indexOf(name)
    return toOrderKey(columns[index] ?? decimalColumn, index, direction)
  })
  return sortRows(rows, order, byIndex)
}

const toRows = (table: Table, plan: Plan, found: ReadonlyArray<Cells>): Array<Row> => {
  const { groups, measures, limit, timeZone } = plan
  const calendar = makeCalendar(timeZone)
  return sortGroups(plan, mergeGroups(plan, found))
    .slice(0, limit)
    .map((cells) =>
      Object.fromEntries([
        ...groups.map((group, index) => [group.name, decodeGroup(table, calendar, group, cells[index])]),
        ...measures.map((measure, index) => [
          measure.name,
          decodeMeasure(table, measure, cells[groups.length + index]),
        ]),
      ]),
    )
}

const catchInvalid = <A>(work: () => A): Erased<A> =>
  Effect.catchDefect(Effect.sync(work), (error) =>
    error instanceof InvalidInput ? Effect.fail(error) : Effect.die(error),
  )

export const checkTotals = (table: Table, allowed: Measurable, input: Plain): Erased<Plan> =>
  catchInvalid(() => makePlan(table.visible, allowed, input))

/** `where` has the scope in it. */
export const aggregate = Effect.fnUntraced(function* (
  table: Table,
  where: Condition,
  plan: Plan,
): Effect.fn.Return<ReadonlyArray<Row>, unknown> {
  const { timeZone } = plan
  const { aggregateGroups = optionalLimits.aggregateGroups } = yield* Limits
  const groups = plan.groups.map(({ target, unit }) => ({ target, bucket: unit && { unit, timeZone } }))
  const order = toOrder(groups)
  const scopes = yield* resolveScopes(table, where, order)
  const query = {
    table,
    where,
    scopes,
    order,
    groups,
    totals: plan.measures.flatMap(listTotals),
    limit: aggregateGroups + 1,
  }
  const found = yield* fetch(query, (database) => database.aggregate(query))
  if (found.length > aggregateGroups)
    return yield* invalidAt(["by"], `More than ${aggregateGroups} groups (the limit "aggregateGroups")`)
  return yield* catchInvalid(() => toRows(table, plan, found))
})
