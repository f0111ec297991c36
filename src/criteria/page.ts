import { memoize } from "effect/Function"
import * as Schema from "effect/Schema"
import { type Link, type Model, makeModel } from "./toolkit/model.ts"
import { countFields, makePageSchema, omissible } from "./toolkit/schemas.ts"
import type { Page, Selection } from "./types.ts"

const makeRelationSchema = ({ many, target }: Link): Schema.Top => {
  const row = Schema.suspend(() => makeRowSchema(target()))
  return Schema.optionalKey(Schema.NullOr(many ? Schema.Array(row) : row))
}

/** Every field is optional, since criteria choose the fields and the relations. */
const makeRowSchema: (model: Model) => Schema.Top = memoize((model) => {
  const columns = Array.from(model.columns.values(), (column) => [column.name, omissible(column)])
  const links = [...model.links.values()].filter(({ embedded }) => !embedded)
  const relations = links.map((link) => [link.name, makeRelationSchema(link)])
  return Schema.Struct({ ...Object.fromEntries([...columns, ...relations]), ...countFields(model) })
})

/**
 * The schema of what `Criteria.toPage` gives, for an action's `output`.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Criteria } from "stagecraft/criteria"
 *
 * const Todo = Schema.Struct({ id: Schema.Int, done: Schema.Boolean })
 * declare const todos: ReadonlyArray<typeof Todo.Type>
 *
 * const list = Action.make("todos.list", {
 *   input: { criteria: Criteria.of(Todo) },
 *   output: Criteria.page(Todo),
 *   execute: ({ criteria }) => Effect.sync(() => Criteria.toPage(criteria, todos)),
 * })
 * ```
 */
export const page = <Row extends Schema.Constraint>(
  schema: Row,
): Schema.Codec<
  Page<Selection<Row["Type"]>>,
  Page<Selection<Row["Encoded"]>>,
  Row["DecodingServices"],
  Row["EncodingServices"]
> => {
  const model = makeModel(schema.ast)
  if (model.columns.size === 0) throw new TypeError("Criteria.page: the schema must be a Struct or a Schema class")
  return makePageSchema(makeRowSchema(model)) as never
}
