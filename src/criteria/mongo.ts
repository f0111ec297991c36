/** Criteria as the arguments of a MongoDB or Mongoose query. */
import * as Effect from "effect/Effect"
import { InvalidInput } from "../core/errors.ts"
import type { Column } from "../core/toolkit/columns/column.ts"
import { invalidAt } from "../core/toolkit/input.ts"
import type { Plain } from "../shared/plain.ts"
import { LateBson } from "./internal/lateBson.ts"
import { orderedRecord } from "./internal/ordered.ts"
import { findIdType, listForms, type MakeBson, readScalar } from "./toolkit/bson.ts"
import {
  all,
  any,
  type Condition,
  makeCondition,
  getLinks,
  type Order,
  makeOrder,
  formatPath,
  testsIn,
} from "./toolkit/condition.ts"
import { encodeCursor, expectedCursor, stretchesAfter } from "./toolkit/cursor.ts"
import { type Includes, relationsIn } from "./toolkit/includes.ts"
import { getRelatedModel, type Model, type Target } from "./toolkit/model.ts"
import { combineTests, type ListForms, matchAsText, testField } from "./toolkit/mongoFilter.ts"
import { unwrapCriteria } from "./toolkit/parse.ts"
import { valueAt } from "./toolkit/predicate.ts"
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

const makeLate: MakeBson = (type, text) => new LateBson(type, text)

/** A decimal may be kept as text too. */
const listLateForms: ListForms = (column, json) => {
  const forms = listForms(makeLate, column, json)
  return column.kind === "decimal" && forms.length > 0 ? [json, forms[0]] : forms
}

const writeFilter = (condition: Condition, isInList = false): Mongo["filter"] =>
  combineTests(condition, (test) => {
    if (test.is === "some") return { [formatPath(test)]: { $elemMatch: writeFilter(test.of, true) } }
    const path = formatPath(test.target)
    if (test.is !== "match") return testField(path, test, listLateForms)
    if (isInList && findIdType(test.target.column))
      throw invalidAt(["criteria", "where"], `Cannot use ${test.operator} on the id ${path} inside a list`)
    return path === "_id" && !isInList ? matchAsText(path, test) : testField(path, test, listLateForms)
  })

const writeSort = (order: ReadonlyArray<Order>): Mongo["sort"] =>
  orderedRecord(order.map(({ target, direction }) => [formatPath(target), direction]))

/** Only Mongoose knows which field a virtual goes by, so those that look like a key are fetched with it. */
const listLikelyKeys = (model: Model, relations: ReadonlyArray<string>, keys: ReadonlyArray<string>): Array<string> => {
  const isKey = (column: Column): boolean =>
    findIdType(column.item ?? column) !== undefined ||
    /(^id|Id|ID|_id)s?$/.test(column.name) ||
    relations.some((relation) => column.name.startsWith(relation))
  return relations.length === 0 ? [] : [...[...model.columns.values()].filter(isKey).map(({ name }) => name), ...keys]
}

const writeProjection = (
  model: Model,
  includes: Includes,
  fields: ReadonlyArray<string> | undefined,
  keys: ReadonlyArray<string>,
): Mongo["projection"] => {
  const relations = relationsIn(includes).map(([name]) => name)
  const names = [...(fields ?? model.columns.keys()), ...relations, ...listLikelyKeys(model, relations, keys)]
  return Object.fromEntries(names.map((name) => [name, 1]))
}

const writePopulate = (model: Model, includes: Includes, keys: ReadonlyArray<string>): Mongo["populate"] =>
  relationsIn(includes).map(([path, below]) => {
    const target = getRelatedModel(model, path)
    const { $where, $sort, $limit, $fields } = below
    return {
      path,
      select: writeProjection(target, below, $fields, keys),
      populate: writePopulate(target, below, keys),
      ...($where && { match: writeFilter(makeCondition(target, $where)) }),
      ...(($sort || $limit) && { options: { sort: writeSort(makeOrder(target, $sort ?? {})) } }),
      ...($limit && { perDocumentLimit: $limit }),
    }
  })

/** The document is as a client gave it, or has been decoded since. */
const readPosition = (target: Target, document: Plain): unknown => {
  const value = valueAt([...target.links, target.column], document)
  return readScalar(target.column, value) ?? target.column.toJson(value)
}

/** The paths that leave their collection. */
const joinedIn = (condition: Condition, order: ReadonlyArray<Order> = []): Array<string> =>
  [...testsIn(condition), ...order].flatMap((test) => {
    if (getLinks(test).some(({ embedded }) => !embedded)) return formatPath("target" in test ? test.target : test)
    return "target" in test ? [] : joinedIn(test.of)
  })

const joinedBelow = (model: Model, includes: Includes): Array<string> =>
  relationsIn(includes).flatMap(([name, below]) => {
    const target = getRelatedModel(model, name)
    return [
      ...joinedIn(makeCondition(target, below.$where ?? {}), makeOrder(target, below.$sort ?? {})),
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
    /** The fields that Mongoose's virtuals go by, where their names do not show it. Each is fetched with an include. */
    readonly keys?: ReadonlyArray<string>
  },
): Effect.Effect<Mongo, InvalidInput> =>
  Effect.suspend(() => {
    const { model, where, sort, limit, offset, includes, fields, counts, after } = unwrapCriteria(criteria)
    const order = makeOrder(model, sort)
    const stretches = stretchesAfter(model, order, after)
    if (!stretches) return Effect.fail(invalidAt(["criteria", "after"], expectedCursor))
    const condition = all(makeCondition(model, options?.scope ?? {}), makeCondition(model, where), any(...stretches))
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
        : encodeCursor(
            model,
            order,
            order.map(({ target }) => readPosition(target, documents.at(-1) as Plain)),
          )
    const keys = options?.keys ?? []
    try {
      return Effect.succeed({
        filter: writeFilter(condition),
        sort: writeSort(order),
        skip: offset,
        limit,
        projection: writeProjection(model, includes, fields && [...fields, ...sortedBy], keys),
        populate: writePopulate(model, includes, keys),
        ...(after !== undefined && { next }),
      })
    } catch (error) {
      return error instanceof InvalidInput ? Effect.fail(error) : Effect.die(error)
    }
  })
