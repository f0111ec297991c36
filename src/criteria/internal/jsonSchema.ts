/** Criteria as JSON Schema, for API docs and for models that call tools. */
import type { JsonSchema } from "effect/JsonSchema"
import { listMembers } from "../../core/toolkit/actions/describe.ts"
import {
  listFilters,
  listManyRelations,
  listQuantified,
  listRelations,
  type Model,
  resolve,
  usable,
} from "../toolkit/model.ts"

const sampleTests: Readonly<Record<string, object>> = { text: { $contains: "a" }, boolean: { $eq: true } }

/** Criteria that the model takes, whatever else its fields check. */
const makeSample = (model: Model): object => {
  const tests = usable(model, "where").flatMap((path) => {
    const column = resolve(model, path)?.column
    const test = column && listMembers(column.shape).every(({ kind }) => kind !== "literal") && sampleTests[column.kind]
    return test ? { [path]: test } : []
  })
  const [sorted] = usable(model, "sort")
  return { ...(tests[0] && { where: tests[0] }), ...(sorted && { sort: [`-${sorted}`] }), limit: 10 }
}

export const makeJsonSchema = (model: Model): JsonSchema => {
  const relations = listRelations(model)
  const filters = listFilters(model).map(({ path, kind }) => `${path} (${kind})`)
  const quantified = listQuantified(model)
  const countable = listManyRelations(model)
  const count = { type: "integer", minimum: 0 }
  return {
    type: "object",
    description: "Which rows, and in what order",
    additionalProperties: false,
    examples: [makeSample(model)],
    properties: {
      where: {
        type: "object",
        additionalProperties: true,
        description:
          `{ "field": value } or { "field": { "$gt": value } }. Fields: ${filters.join(", ")}. Operators: $eq $ne $gt ` +
          "$gte $lt $lte $in $nin, for text $contains $startsWith $endsWith, for lists $has, and around conditions $and $or $not." +
          (quantified.length > 0
            ? ` By related rows: { "relation": { "$some": conditions } }, or $none or $every, for ${quantified.join(", ")}.`
            : ""),
      },
      sort: {
        description: `{ "field": 1 }, { "field": -1 } or ["-field"]. Fields: ${usable(model, "sort").join(", ")}.`,
        anyOf: [
          { type: "object", additionalProperties: { enum: [1, -1] } },
          { type: "array", items: { type: "string" } },
        ],
      },
      limit: count,
      offset: count,
      includes: {
        description:
          `Relations to load, as names, dotted names or nested objects: ${relations.join(", ") || "none"}.` +
          (relations.length > 0
            ? ' { "relation": { "$where", "$sort", "$limit", "$fields" } } narrows one, for each row.'
            : ""),
        anyOf: [{ type: "string" }, { type: "array", items: {} }, { type: "object", additionalProperties: true }],
      },
      fields: { type: "array", items: { enum: [...model.columns.keys()] } },
      ...(countable.length > 0 && {
        counts: { description: "Gives each row `_count`.", type: "array", items: { enum: countable } },
      }),
      after: {
        description: "Null for the first page, then that page's `next`. In place of offset.",
        type: ["string", "null"],
      },
    },
  }
}
