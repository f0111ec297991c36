/** Times are read to the millisecond, and may be stored more finely. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { normalizeTime } from "../../shared/time.ts"
import { boundBy, type Comparison, type Mapping, type Ref, unreadable } from "./mapping.ts"

/** In UTC, as `2024-01-31T09:30:00.000000Z`. Undefined for what is not a time in the years 1 to 9999. */
export const toMicroseconds = (json: unknown): string | undefined => {
  const time = typeof json === "string" ? new Date(normalizeTime(json) ?? NaN).toJSON() : null
  if (time === null || !/^(?!0000)\d{4}-/.test(time)) return undefined
  return `${time.slice(0, -1)}${(/[.,]\d{3}(\d{1,3})/.exec(json as string)?.[1] ?? "").padEnd(3, "0")}Z`
}

/** Drops the digits of a second that the column lacks. The server would round them, maybe into the next day. */
export const cutFraction = ({ stored }: Ref, time: string): string => {
  const digits = stored?.type === "text" ? 6 : (stored?.scale ?? 6)
  const cut = (_: string, seconds: string, fraction: string): string =>
    digits === 0 ? seconds : `${seconds}.${fraction.slice(0, digits)}`
  return time.replace(/(:\d\d?|\d{6})[.,](\d+)/, cut)
}

/** What a column of times keeps of a value, in the same form. Other columns keep all of it. */
export const cutToColumn = (ref: Ref, json: unknown): unknown => {
  const type = ref.stored?.type ?? ""
  if (typeof json !== "string") return json
  if (type === "date") return ref.column.kind === "time" ? `${json.slice(0, 10)}T00:00:00.000Z` : json
  return /^(time|datetime|instant)$/.test(type) ? cutFraction(ref, json) : json
}

/** `operand` is given what `toMicroseconds` gives. */
export const timeComparison = (sql: Fragment, operand: (time: string) => unknown): Comparison => ({
  sql,
  operand: (json) => {
    const time = toMicroseconds(json)
    return time === undefined ? undefined : { value: operand(time) }
  },
})

export const timePosition = (ref: Ref, select: Fragment, comparison: Comparison): Mapping["position"] => ({
  select,
  read: (cell) => toMicroseconds(cell) ?? unreadable(ref, "Expected a time"),
  comparison,
})

export const isFinerThanRead = ({ stored }: Ref): boolean =>
  (stored?.type === "datetime" || stored?.type === "instant") && (stored.scale ?? 6) > 3

/** A filter sees a time as it is read, so a value stands for its whole millisecond. */
export const byMillisecond = (
  sql: SqlClient,
  comparison: Comparison,
): Required<Pick<Mapping, "among" | "bound" | "readsLess" | "findLastAlike">> => {
  const end = (json: unknown): string | undefined => toMicroseconds(json)?.replace(/...Z$/, "999Z")
  const bound: Mapping["bound"] = (sign, json) =>
    boundBy(sql, comparison, sign, sign === ">" || sign === "<=" ? end(json) : json)
  return {
    bound,
    among: (values) => sql.or(values.map((json) => sql.and([bound(">=", json), bound("<=", json)]))),
    readsLess: true,
    findLastAlike: end,
  }
}
