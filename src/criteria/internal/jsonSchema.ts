/** Criteria as JSON Schema, for API docs and for models that call tools. */
import type { JsonSchema } from "effect/JsonSchema"
import { type Model, relationsOf, resolve, usable } from "../toolkit/model.ts"

export const jsonSchemaOf = (model: Model): JsonSchema => {
  const relations = relationsOf(model)
  const filters = usable(model, "where").map((path) => `${path} (${resolve(model, path)?.column.kind})`)
  const count = { type: "integer", minimum: 0 }
  return {
    type: "object",
    description: "Which rows, and in what order",
    additionalProperties: false,
    properties: {
      where: {
        type: "object",
        additionalProperties: true,
        description:
          `{ "field": value } or { "field": { "$gt": value } }. Fields: ${filters.join(", ")}. Operators: $eq $ne $gt ` +
          "$gte $lt $lte $in $nin, for text $contains $startsWith $endsWith, and around conditions $and $or $not.",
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
        description: `Relations to load, as names, dotted names or nested objects: ${relations.join(", ") || "none"}.`,
        anyOf: [{ type: "string" }, { type: "array", items: {} }, { type: "object", additionalProperties: true }],
      },
      fields: { type: "array", items: { enum: [...model.columns.keys()] } },
    },
  }
}
