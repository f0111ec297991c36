/** Criteria as the arguments of a MongoDB or Mongoose query. */
import * as Effect from "effect/Effect"
import type { InvalidInput } from "../core/errors.ts"
import { invalidAt } from "../core/toolkit/input.ts"
import { all, type Condition, conditionOf, orderOf, pathOf, patternOf, targetsIn } from "./toolkit/condition.ts"
import type { Model, Target } from "./toolkit/model.ts"
import { type Includes, unwrapCriteria } from "./toolkit/parse.ts"
import type { Criteria, Where } from "./types.ts"

export interface Mongo {
  readonly filter: Record<string, unknown>
  readonly sort: Record<string, 1 | -1>
  readonly skip: number
  readonly limit: number
  /** Only what the schema shows, so a stored secret is never fetched. */
  readonly projection: Record<string, 1>
  readonly populate: Array<Mongo.Populate>
}

export declare namespace Mongo {
  interface Populate {
    readonly path: string
    readonly select: Record<string, 1>
    readonly populate: Array<Populate>
  }
}

const valueOf = ({ column: { kind } }: Target, json: unknown): unknown =>
  kind === "time" ? new Date(json as string) : kind === "bigint" ? BigInt(json as string) : json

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
      return { [pathOf(condition.target)]: { $in: condition.values.map((json) => valueOf(condition.target, json)) } }
    case "bound":
      return { [pathOf(condition.target)]: { [condition.operator]: valueOf(condition.target, condition.value) } }
    case "match":
      return { [pathOf(condition.target)]: { $regex: patternOf(condition.operator, condition.text) } }
  }
}

const projectionOf = (model: Model, includes: Includes, fields?: ReadonlyArray<string>): Mongo["projection"] =>
  Object.fromEntries([...(fields ?? model.columns.keys()), ...Object.keys(includes)].map((name) => [name, 1]))

const populateOf = (model: Model, includes: Includes): Mongo["populate"] =>
  Object.entries(includes).map(([path, below]) => {
    const target = model.links.get(path)!.target()
    return { path, select: projectionOf(target, below), populate: populateOf(target, below) }
  })

/** Refuses a dotted path through a relation, which `find` cannot follow. One into an embedded struct works. */
export const toMongo = <Row, W, S, R>(
  criteria: Criteria<Row, W, S, R>,
  options?: { readonly scope?: Where<NoInfer<Row>> },
): Effect.Effect<Mongo, InvalidInput> =>
  Effect.suspend(() => {
    const { model, where, sort, limit, offset, includes, fields } = unwrapCriteria(criteria)
    const condition = all(conditionOf(model, options?.scope ?? {}), conditionOf(model, where))
    const order = orderOf(model, sort)
    const joined = [...targetsIn(condition), ...order.map(({ target }) => target)].find(({ links }) =>
      links.some((link) => !link.embedded),
    )
    if (joined)
      return Effect.fail(
        invalidAt(["criteria"], `Cannot filter or sort by ${pathOf(joined)}, which is in another collection`),
      )
    return Effect.succeed({
      filter: filterOf(condition),
      sort: Object.fromEntries(order.map(({ target, direction }) => [pathOf(target), direction])),
      skip: offset,
      limit,
      projection: projectionOf(model, includes, fields),
      populate: populateOf(model, includes),
    })
  })
