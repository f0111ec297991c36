/** The aggregation for a resource's totals. */
import * as Predicate from "effect/Predicate"
import type { Document } from "mongodb"
import { invalidAt } from "../../../core/toolkit/input.ts"
import type { Cells, Group, Total, TotalsQuery } from "../../driver.ts"
import { getField, readCell } from "./documents/read.ts"
import type { Io } from "./io.ts"
import { scratch } from "./queries/joins.ts"
import { fetchValue, select, toStages } from "./queries/pipeline.ts"

const toGroupKey = ({ bucket }: Group, date: string): Document => {
  if (!bucket) return { $ifNull: [date, null] }
  const local = { date, timezone: bucket.timeZone }
  const day = { $dateFromParts: { year: { $year: local }, month: { $month: local }, day: { $dayOfMonth: local } } }
  return { $dateTrunc: { date: day, unit: bucket.unit, startOfWeek: "monday" } }
}

const toAccumulator = (total: Total): Document => {
  if (total.is === "rows") return { $sum: 1 }
  const { kind } = total.column
  const value = `$${getField(total.column)}`
  if (total.is === "count") return { $sum: { $cond: [{ $gt: [value, null] }, 1, 0] } }
  if (total.is !== "sum") return { [`$${total.is}`]: value }
  // A double becomes a decimal of 15 digits, which would round a large whole one.
  return { $sum: { $toDecimal: kind === "integer" || kind === "bigint" ? { $toLong: value } : value } }
}

const unknownZone = 40485

export const aggregate = async (io: Io, query: TotalsQuery): Promise<Array<Cells>> => {
  const { table, where, scopes, groups, totals, limit } = query
  const stages = toStages(await select({ io, scopes }, where))
  const keys: Document = {}
  for (const [index, group] of groups.entries()) {
    const { links, column } = group.target
    const field = links.length === 0 ? getField(column) : scratch(`group${index}`)
    if (links.length > 0) stages.push(...(await fetchValue({ io, scopes }, group.target, field)))
    keys[`g${index}`] = toGroupKey(group, `$${field}`)
  }
  const accumulators = Object.fromEntries(totals.map((total, index) => [`t${index}`, toAccumulator(total)]))
  stages.push({ $group: { _id: keys, ...accumulators } }, { $limit: limit })
  const found = await io.read(table.storedName, stages).catch((error: unknown) => {
    const isUnknown = Predicate.hasProperty(error, "code") && error.code === unknownZone
    throw isUnknown ? invalidAt(["timeZone"], "The database does not know this time zone") : error
  })
  const readTotal = (total: Total, value: unknown): unknown =>
    total.is === "min" || total.is === "max" ? readCell(table.storedName, null, total.column, value) : String(value)
  return found.map((document) => [
    ...groups.map(({ target }, index) => readCell(table.storedName, null, target.column, document._id[`g${index}`])),
    ...totals.map((total, index) => readTotal(total, document[`t${index}`])),
  ])
}
