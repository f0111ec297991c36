/** The schemas of what criteria give. */
import * as Schema from "effect/Schema"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { listManyRelations, type Model } from "./model.ts"

/** The union keeps a field's default from filling a key that was left out. */
export const omissible = ({ schema }: Column): Schema.Top =>
  Schema.optionalKey(schema.ast.encoding ? Schema.Union([schema]) : schema)

/** `_count`, for a row that has relations to count. */
export const countFields = (model: Model): Record<string, Schema.Top> => {
  const counts = listManyRelations(model).map((relation) => [relation, Schema.optionalKey(Schema.Int)])
  if (counts.length === 0 || model.columns.has("_count")) return {}
  return { _count: Schema.optionalKey(Schema.Struct(Object.fromEntries(counts))) }
}

export const makePageSchema = (row: Schema.Top): Schema.Top =>
  Schema.Struct({
    items: Schema.Array(row),
    total: Schema.Int,
    limit: Schema.Int,
    offset: Schema.Int,
    next: Schema.optionalKey(Schema.NullOr(Schema.String)),
  })
