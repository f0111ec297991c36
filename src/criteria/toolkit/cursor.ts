/**
 * Paging by a row's place in the sort, which stays right while rows are added. A cursor is base64url of
 * `[version, checksum, ...values]`. Version 1 has the last row's value for each key of the sort, the id last.
 * Version 2 is for values that a URL would not hold. It names the last row and the next as anchors, each
 * `[checksum of its place, ...id]`, and their places are looked up again.
 */
import * as Base64Url from "effect/encoding/Base64Url"
import * as Result from "effect/Result"
import { isPosition } from "../../core/toolkit/columns/column.ts"
import { all, any, type Condition, type Order, formatPath } from "./condition.ts"
import type { Model, Target } from "./model.ts"

/** FNV-1a. It finds a cursor that is damaged, or is of another list or sort; anyone may make up a place to start. */
const computeChecksum = (model: Model, order: ReadonlyArray<Order>, values: ReadonlyArray<unknown>): number => {
  const text = JSON.stringify([
    model.name,
    order.map(({ target, direction }) => [formatPath(target), direction]),
    values,
  ])
  let hash = 0x811c9dc5
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193)
  return hash >>> 0
}

/** A row's value for each key of the sort. */
type Place = ReadonlyArray<unknown>

type Anchor = readonly [checksum: unknown, ...id: Array<unknown>]

type Cursor = { readonly place: Place } | { readonly anchors: ReadonlyArray<Anchor> }

const encode = (model: Model, order: ReadonlyArray<Order>, version: number, values: ReadonlyArray<unknown>): string =>
  Base64Url.encode(JSON.stringify([version, computeChecksum(model, order, values), ...values]))

export const encodeCursor = (model: Model, order: ReadonlyArray<Order>, place: Place): string =>
  encode(model, order, 1, place)

// Proxies take 8 kB for the whole URL, which has the filter too.
const longestCursor = 2048

const isId = (model: Model, { target }: Order): boolean =>
  target.links.length === 0 && model.key.some(({ name }) => name === target.column.name)

/** For a back end that can look rows up. */
export const makeShortCursor = (model: Model, order: ReadonlyArray<Order>, last: Place, next: Place): string => {
  const whole = encodeCursor(model, order, last)
  if (whole.length <= longestCursor || model.key.length === 0) return whole
  const toAnchor = (place: Place): Anchor => [
    computeChecksum(model, order, place),
    ...order.flatMap((key, index) => (isId(model, key) ? [place[index]] : [])),
  ]
  const short = encode(model, order, 2, [toAnchor(last), toAnchor(next)])
  return short.length < whole.length ? short : whole
}

export const expectedCursor = "Expected null, or the `next` of a page with the same sort"

export const lostCursor = "The rows on both sides of this cursor have changed or gone; start again from null"

const isPlace = (order: ReadonlyArray<Order>, values: ReadonlyArray<unknown>): boolean =>
  values.length === order.length && order.every(({ target }, index) => isPosition(target.column, values[index]))

/** Undefined for what is not a cursor of this sort. */
export const readCursor = (model: Model, order: ReadonlyArray<Order>, cursor: string): Cursor | undefined => {
  const json = Result.getOrUndefined(
    Result.flatMap(Base64Url.decodeString(cursor), (text) => Result.try((): unknown => JSON.parse(text))),
  )
  if (!Array.isArray(json)) return undefined
  const [version, , ...values] = json as Array<unknown>
  if (version === 1)
    return isPlace(order, values) && cursor === encodeCursor(model, order, values) ? { place: values } : undefined
  const ids = order.filter((key) => isId(model, key))
  const isAnchor = (value: unknown): value is Anchor =>
    Array.isArray(value) && typeof value[0] === "number" && isPlace(ids, value.slice(1))
  if (ids.length === 0 || values.length !== 2 || !values.every(isAnchor)) return undefined
  return cursor === encode(model, order, 2, values) ? { anchors: values } : undefined
}

const isAt = (target: Target, value: unknown): Condition =>
  value === null ? { is: "null", target } : { is: "position", target, sign: "=", value }

const areAt = (order: ReadonlyArray<Order>, place: Place): Condition =>
  all(...order.map(({ target }, index) => isAt(target, place[index])))

/** The rows whose places `stretchesAfter` needs, if the cursor has not got its own. */
export const findAnchors = (
  model: Model,
  order: ReadonlyArray<Order>,
  cursor: string | null | undefined,
): Condition | undefined => {
  const read = cursor ? readCursor(model, order, cursor) : undefined
  if (!read || "place" in read) return undefined
  const ids = order.filter((key) => isId(model, key))
  return any(...read.anchors.map(([, ...id]) => areAt(ids, id)))
}

/**
 * The rows after a cursor, as stretches that follow each other in the sort. Each is one range of an index on the sort's
 * keys, which not every database finds in their union. Undefined if no anchor is where it was.
 */
export const stretchesAfter = (
  model: Model,
  order: ReadonlyArray<Order>,
  cursor: string | null | undefined,
  placesOfAnchors: ReadonlyArray<Place> = [],
): ReadonlyArray<Condition> | undefined => {
  if (cursor === null || cursor === undefined) return [all()]
  const read = readCursor(model, order, cursor)
  if (!read) throw new TypeError("The criteria's cursor is of another sort")
  if ("place" in read) return listStretches(order, read.place)
  const [last, next] = read.anchors.map(([checksum]) =>
    placesOfAnchors.find((place) => computeChecksum(model, order, place) === checksum),
  )
  if (last) return listStretches(order, last)
  return next && [areAt(order, next), ...listStretches(order, next)]
}

const listStretches = (order: ReadonlyArray<Order>, place: Place): Array<Condition> => {
  const ties: Array<Condition> = []
  const stretches: Array<Condition> = []
  for (const [index, { target, direction }] of order.entries()) {
    const value = place[index]
    const isNull = { is: "null", target } as const
    const mayBeNull = target.column.nullable || target.links.length > 0
    // Null comes first.
    const beyond: Array<Condition> = []
    if (value !== null) beyond.push({ is: "position", target, sign: direction > 0 ? ">" : "<", value })
    if (value !== null && direction < 0 && mayBeNull) beyond.push(isNull)
    if (value === null && direction > 0) beyond.push({ is: "not", of: isNull })
    stretches.unshift(...beyond.map((condition) => all(...ties, condition)))
    ties.push(isAt(target, value))
  }
  return stretches
}
