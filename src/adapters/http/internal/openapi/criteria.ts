/** The parameters by which a caller gives criteria, for the OpenAPI document and for `?help`. */
import type { JsonSchema } from "effect/JsonSchema"
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import type { CriteriaBuilder } from "../../../../criteria/CriteriaBuilder.ts"
import type { Route } from "../../route.ts"

const text = (description: string): Schema.Top => Schema.optionalKey(Schema.String.annotate({ description }))
const count = (description: string): Schema.Top => Schema.optionalKey(Schema.Int.annotate({ description }))

const listFlatParameters = (): Schema.Struct.Fields => ({
  page: count("The page, from 1"),
  pageSize: count("Rows in a page"),
  sort: text("Fields, with - before one that descends"),
  fields: text("The fields to send"),
  populate: text("The relations to include"),
  counts: text("The relations whose rows to count, in `_count`"),
  after: text("Empty for the first page, then that page's `next`"),
  search: text(
    "Text to look for. Any other parameter filters by the field of its name, as in tags[has] or fans[some][name]",
  ),
})

/** What the builder reads beside `criteria`, as the fields of a struct. A field of the action goes before one of them. */
export const listBuilderParameters = ({ action }: Route, { style, parameters }: CriteriaBuilder): Schema.Constraint => {
  const all = style === "flat" ? listFlatParameters() : (parameters ?? {})
  return Schema.Struct(Record.filter(all, (_, name) => !(name in action.input.fields)))
}

/** Tools show a parameter's description, but not the schema of the JSON inside its text. */
export const explainCriteria = ({ properties = {}, examples = [] }: JsonSchema): string => {
  const { where, sort, ...others } = properties as Record<string, { readonly description?: string }>
  const [sample] = examples as ReadonlyArray<unknown>
  return [
    `Criteria, as JSON: ${JSON.stringify(sample)}`,
    `where: ${where?.description}`,
    `sort: ${sort?.description}`,
    `Also: ${Object.keys(others).join(", ")}.`,
  ].join("\n")
}
