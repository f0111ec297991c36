import * as Schema from "effect/Schema"

const Problem = Schema.Struct({
  /** The resource's name. */
  resource: Schema.String,
  /** The field or the relation. A problem of the whole table has none. */
  field: Schema.optionalKey(Schema.String),
  /** The cause. */
  message: Schema.String,
})

/** A problem, before it has its resource's name. */
export type Finding = Omit<typeof Problem.Type, "resource">

/** Some models do not fit their tables. */
export class VerifyError extends Schema.TaggedError<VerifyError>()("VerifyError", {
  /** Every problem, each on a line of its own. */
  message: Schema.String,
  /** The same, as data. */
  problems: Schema.Array(Problem),
}) {}
