/**
 * Paging by a row's place in the sort, which stays right while rows are added. A cursor is base64url of
 * `[version, checksum, ...values]`: the last row's value for each key of the sort, the id last.
 */
import * as Base64Url from "effect/encoding/Base64Url"
import * as Result from "effect/Result"
import { isPosition } from "../../core/toolkit/columns/column.ts"
import { all, type Condition, type Order, pathOf } from "./condition.ts"
import type { Model } from "./model.ts"

/** FNV-1a. It finds a cursor that is damaged, or is of another list or sort; anyone may make up a place to start. */
const checksumOf = (model: Model, order: ReadonlyArray<Order>, values: ReadonlyArray<unknown>): number => {
  const text = JSON.stringify([model.name, order.map(({ target, direction }) => [pathOf(target), direction]), values])
  let hash = 0x811c9dc5
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193)
  return hash >>> 0
}

export const cursorOf = (model: Model, order: ReadonlyArray<Order>, values: ReadonlyArray<unknown>): string =>
  Base64Url.encode(JSON.stringify([1, checksumOf(model, order, values), ...values]))

export const expectedCursor = "Expected null, or the `next` of a page with the same sort"

/** Undefined for what is not a cursor of this sort. */
export const readCursor = (
  model: Model,
  order: ReadonlyArray<Order>,
  cursor: string,
): ReadonlyArray<unknown> | undefined => {
  const json = Result.getOrUndefined(
    Result.flatMap(Base64Url.decodeString(cursor), (text) => Result.try((): unknown => JSON.parse(text))),
  )
  if (!Array.isArray(json)) return undefined
  const values = json.slice(2)
  const fits =
    values.length === order.length && order.every(({ target }, index) => isPosition(target.column, values[index]))
  return fits && cursor === cursorOf(model, order, values) ? values : undefined
}

/**
 * The rows after a cursor, as stretches that follow each other in the sort. Each is one range of an index on the sort's
 * keys, which not every database finds in their union.
 */
export const stretchesAfter = (
  model: Model,
  order: ReadonlyArray<Order>,
  cursor: string | null | undefined,
): ReadonlyArray<Condition> => {
  if (cursor === null || cursor === undefined) return [all()]
  const values = readCursor(model, order, cursor)
  if (!values) throw new TypeError("The criteria's cursor is of another sort")
  const ties: Array<Condition> = []
  const stretches: Array<Condition> = []
  for (const [index, { target, direction }] of order.entries()) {
    const value = values[index]
    const isNull = { is: "null", target } as const
    const mayBeNull = target.column.nullable || target.links.length > 0
    // Null comes first.
    const beyond: Array<Condition> = []
    if (value !== null) beyond.push({ is: "position", target, sign: direction > 0 ? ">" : "<", value })
    if (value !== null && direction < 0 && mayBeNull) beyond.push(isNull)
    if (value === null && direction > 0) beyond.push({ is: "not", of: isNull })
    stretches.unshift(...beyond.map((condition) => all(...ties, condition)))
    ties.push(value === null ? isNull : { is: "position", target, sign: "=", value })
  }
  return stretches
}
