/** Criteria as the arguments of a MongoDB or Mongoose query. */
import * as Effect from "effect/Effect"
import * as Base64 from "effect/encoding/Base64"
import * as Result from "effect/Result"
import type { InvalidInput } from "../core/errors.ts"
import type { Column } from "../core/toolkit/columns/column.ts"
import { patternOf } from "../core/toolkit/columns/operators.ts"
import { invalidAt } from "../core/toolkit/input.ts"
import type { Plain } from "../shared/plain.ts"
import { orderedRecord } from "./internal/ordered.ts"
import {
  all,
  any,
  type Condition,
  conditionOf,
  linksOf,
  type Order,
  orderOf,
  pathOf,
  testsIn,
} from "./toolkit/condition.ts"
import { cursorOf, expectedCursor, stretchesAfter } from "./toolkit/cursor.ts"
import { type Includes, relationsIn } from "./toolkit/includes.ts"
import type { Model } from "./toolkit/model.ts"
import { unwrapCriteria } from "./toolkit/parse.ts"
import { decodedRows } from "./toolkit/predicate.ts"
import type { Criteria, Where } from "./types.ts"

/** The parts of a MongoDB or Mongoose `find`, from `Criteria.toMongo`. */
export interface Mongo {
  /** The query document. */
  readonly filter: Record<string, unknown>
  /** The order: 1 for ascending, -1 for descending. */
  readonly sort: Record<string, 1 | -1>
  /** How many documents to skip. */
  readonly skip: number
  /** The most documents to give. */
  readonly limit: number
  /** Only what the schema shows, so a stored secret is never fetched. */
  readonly projection: Record<string, 1>
  /** The includes, for Mongoose's `populate`. */
  readonly populate: Array<Mongo.Populate>
  /** Only with `after`. From the documents that were found, the `after` of the next page; null if this one is not full. */
  readonly next?: (documents: ReadonlyArray<object>) => string | null
}

export declare namespace Mongo {
  /** One include, in the form of Mongoose's `populate`. */
  interface Populate {
    /** The relation to fill. */
    readonly path: string
    /** The fields of the related documents. */
    readonly select: Record<string, 1>
    /** The relations to fill in those. */
    readonly populate: Array<Populate>
    /** The filter on the related documents. */
    readonly match?: Record<string, unknown>
    /** The options of the query for them. */
    readonly options?: {
      /** Their order: 1 for ascending, -1 for descending. */
      readonly sort: Record<string, 1 | -1>
    }
    /** The most related documents for each parent. */
    readonly perDocumentLimit?: number
  }
}

/** A decimal stays text, which Mongoose casts to the path's own type. */
const valueOf = ({ kind }: Column, json: unknown): unknown => {
  if (kind === "time") return new Date(json as string)
  if (kind === "bytes") return Result.getOrThrow(Base64.decode(json as string))
  if (kind !== "bigint") return kind === "number" ? Number(json) : json
  // BSON would wrap a larger one around.
  const integer = BigInt(json as string)
  return BigInt.asIntN(64, integer) === integer ? integer : Number(integer)
}

const filterOf = (condition: Condition): Mongo["filter"] => {
  switch (condition.is) {
    case "and":
      return condition.of.length > 0 ? { $and: condition.of.map(filterOf) } : {}
    case "or":
      return condition.of.length > 0 ? { $or: condition.of.map(filterOf) } : { _id: { $in: [] } }
    case "not":
      return { $nor: [filterOf(condition.of)] }
    case "null":
      return { [pathOf(condition.target)]: { $eq: null } }
    case "in":
      return {
        [pathOf(condition.target)]: { $in: condition.values.map((json) => valueOf(condition.target.column, json)) },
      }
    case "bound":
      return { [pathOf(condition.target)]: { [condition.operator]: valueOf(condition.target.column, condition.value) } }
    case "key":
    case "position": {
      const operator =
        condition.is === "key" ? "$eq" : ({ "<": "$lt", "=": "$eq", ">": "$gt" } as const)[condition.sign]
      return { [pathOf(condition.target)]: { [operator]: valueOf(condition.target.column, condition.value) } }
    }
    case "has":
      return { [pathOf(condition.target)]: { $in: [valueOf(condition.target.column.item!, condition.value)] } }
    case "some":
      return { [pathOf(condition)]: { $elemMatch: filterOf(condition.of) } }
    case "match":
      return { [pathOf(condition.target)]: { $regex: patternOf(condition.operator, condition.text) } }
  }
}

const sortOf = (order: ReadonlyArray<Order>): Mongo["sort"] =>
  orderedRecord(order.map(({ target, direction }) => [pathOf(target), direction]))

const projectionOf = (model: Model, includes: Includes, fields?: ReadonlyArray<string>): Mongo["projection"] =>
  Object.fromEntries(
    [...(fields ?? model.columns.keys()), ...relationsIn(includes).map(([name]) => name)].map((name) => [name, 1]),
  )

const populateOf = (model: Model, includes: Includes): Mongo["populate"] =>
  relationsIn(includes).map(([path, below]) => {
    const target = model.links.get(path)!.target()
    const { $where, $sort, $limit, $fields } = below
    return {
      path,
      select: projectionOf(target, below, $fields),
      populate: populateOf(target, below),
      ...($where && { match: filterOf(conditionOf(target, $where)) }),
      ...(($sort || $limit) && { options: { sort: sortOf(orderOf(target, $sort ?? {})) } }),
      ...($limit && { perDocumentLimit: $limit }),
    }
  })

/** The paths that leave their collection. */
const joinedIn = (condition: Condition, order: ReadonlyArray<Order> = []): Array<string> =>
  [...testsIn(condition), ...order].flatMap((test) => {
    if (linksOf(test).some(({ embedded }) => !embedded)) return pathOf("target" in test ? test.target : test)
    return "target" in test ? [] : joinedIn(test.of)
  })

const joinedBelow = (model: Model, includes: Includes): Array<string> =>
  relationsIn(includes).flatMap(([name, below]) => {
    const target = model.links.get(name)!.target()
    return [
      ...joinedIn(conditionOf(target, below.$where ?? {}), orderOf(target, below.$sort ?? {})),
      ...joinedBelow(target, below),
    ]
  })

/**
 * Turns criteria into the parts of a MongoDB or Mongoose `find`. It refuses `counts`, and a filter or sort through a
 * relation, which `find` cannot follow. One into an embedded struct works.
 */
export const toMongo = <Row, W, S, R>(
  criteria: Criteria<Row, W, S, R>,
  options?: {
    /** The server's own filter, which holds whatever the caller sends. */
    readonly scope?: Where<NoInfer<Row>>
  },
): Effect.Effect<Mongo, InvalidInput> =>
  Effect.suspend(() => {
    const { model, where, sort, limit, offset, includes, fields, counts, after } = unwrapCriteria(criteria)
    const order = orderOf(model, sort)
    const stretches = stretchesAfter(model, order, after)
    if (!stretches) return Effect.fail(invalidAt(["criteria", "after"], expectedCursor))
    const condition = all(conditionOf(model, options?.scope ?? {}), conditionOf(model, where), any(...stretches))
    const [joined] = [...joinedIn(condition, order), ...joinedBelow(model, includes)]
    if (joined)
      return Effect.fail(invalidAt(["criteria"], `Cannot filter or sort by ${joined}, which is in another collection`))
    if (counts?.length)
      return Effect.fail(invalidAt(["criteria", "counts"], `Cannot count ${counts[0]}, which is in another collection`))
    // The next cursor is made of the last document.
    const sortedBy = after === undefined ? [] : order.map(({ target }) => (target.links[0] ?? target.column).name)
    const next: Mongo["next"] = (documents) =>
      documents.length < limit
        ? null
        : cursorOf(
            model,
            order,
            order.map(({ target }) => decodedRows.cell(target, documents.at(-1) as Plain)),
          )
    return Effect.succeed({
      filter: filterOf(condition),
      sort: sortOf(order),
      skip: offset,
      limit,
      projection: projectionOf(model, includes, fields && [...fields, ...sortedBy]),
      populate: populateOf(model, includes),
      ...(after !== undefined && { next }),
    })
  })
