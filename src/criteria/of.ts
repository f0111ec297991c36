/** Criteria as a schema. */
import * as Effect from "effect/Effect"
import type { JsonSchema } from "effect/JsonSchema"
import * as Option from "effect/Option"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaGetter from "effect/SchemaGetter"
import { Limits } from "../core/Limits.ts"
import { isComparable } from "../core/toolkit/columns/column.ts"
import { annotateField, type Issue, parseFieldName, type Query, toSchemaIssue } from "../core/toolkit/input.ts"
import { once } from "../shared/once.ts"
import type { Plain } from "../shared/plain.ts"
import { CriteriaBuilder } from "./CriteriaBuilder.ts"
import { makeJsonSchema } from "./internal/jsonSchema.ts"
import { jsonParameters } from "./internal/styles.ts"
import {
  listFilters,
  listManyRelations,
  listQuantified,
  listRelations,
  makeModel,
  type Model,
  resolve,
  resolveMany,
  usable,
} from "./toolkit/model.ts"
import { type Checked, isChecked, parse, toJson } from "./toolkit/parse.ts"
import type { Criteria, FilterPath, Input, Path, Relation } from "./types.ts"

/**
 * The options of `Criteria.of`. Each list narrows what callers may name. Left out, it is everything that the schema
 * has.
 */
export interface Options<Row, W = FilterPath<Row>, S = Path<Row>, R = Relation<Row>> {
  /**
   * What callers may filter by: fields, dotted paths, and the relations that `$some`, `$none` and `$every` may look
   * into.
   */
  readonly where?: ReadonlyArray<W>
  /** The fields and dotted paths that callers may sort by. */
  readonly sort?: ReadonlyArray<S>
  /** The relations that may be included and counted. */
  readonly includes?: ReadonlyArray<R>
  /** Where the parameter `search` looks. The default is every text field of `where`. */
  readonly search?: ReadonlyArray<Path<Row>>
}

/** The schema of an input field that takes criteria, from `Criteria.of`. */
export interface Field<Row, W = string, S = string, R = string> extends Schema.decodeTo<
  Schema.declare<Criteria<Row, W, S, R>>,
  Schema.optional<Schema.declare<Input<Row, W, S, R>>>
> {}

/** Throws on a name in the options that the model lacks. A dotted one may lead to what is not yet defined. */
const checkAllowed = (owner: string, model: Model, dotted: boolean): void => {
  for (const option of ["where", "sort", "includes", "search"] as const) {
    for (const name of model.allowed[option]?.filter((path) => path.includes(".") === dotted) ?? []) {
      const column = resolve(model, name, option === "search" ? "where" : undefined)?.column
      if (option === "includes" && model.links.has(name)) continue
      if (option === "where" && (column || resolveMany(model, name))) continue
      const isSortable = column && isComparable(column) && (column.kind !== "bytes" || model.key.includes(column))
      if (option === "sort" ? isSortable : option === "search" && column?.kind === "text") continue
      throw new TypeError(`${owner}: ${option} cannot name "${name}"`)
    }
  }
}

const queryFor = (model: Model, query: Query, field: string): Query => {
  const own: Record<string, Query[string]> = Object.create(null)
  for (const [key, value] of Object.entries(query)) {
    // The envelope echoes `context`, so it is a filter only where there is such a field.
    if (key === "context" && !model.columns.has(key)) continue
    own[parseFieldName(key) === field ? `criteria${key.slice(field.length)}` : key] = value
  }
  return own
}

export const makeCriteriaField = (model: Model, owner: string): Schema.Top => {
  checkAllowed(owner, model, false)
  const checkDotted = once(() => {
    checkAllowed(owner, model, true)
    return true
  })
  const checked = Schema.declare(isChecked, { expected: "criteria", toCodecJson: () => undefined })
  const decode = (
    given: Option.Option<unknown>,
  ): Effect.Effect<Option.Option<Checked>, ReturnType<typeof toSchemaIssue>> =>
    Effect.withFiber((fiber) => {
      checkDotted()
      const raw = Option.getOrUndefined(given)
      const defaults = fiber.getRef(CriteriaBuilder).default()
      return Result.match(parse(model, raw === undefined ? {} : raw, defaults, fiber.getRef(Limits)), {
        onSuccess: Effect.succeedSome,
        onFailure: (issues) => Effect.fail(toSchemaIssue(checked.ast, issues)),
      })
    })
  const unchecked = Schema.declare((_): _ is unknown => true, { toCodecJson: () => undefined })
  const field = Schema.optional(unchecked).pipe(
    Schema.decodeTo(checked, {
      decode: SchemaGetter.transformOptionalEffect(decode),
      encode: SchemaGetter.transform((criteria) => toJson(model, criteria)),
    }),
    Schema.annotate({
      description: "Which rows, and how: where, sort, limit, offset, includes, fields, counts, after",
    }),
  )
  const getTarget = once(() => {
    const filters = usable(model, "where")
    const search = model.allowed.search ?? filters.filter((path) => resolve(model, path)?.column.kind === "text")
    return { search, filters }
  })
  return annotateField(field, {
    jsonSchema: () => makeJsonSchema(model),
    criteriaNames: () => ({
      filters: listFilters(model),
      quantified: listQuantified(model),
      sort: usable(model, "sort"),
      includes: listRelations(model),
      fields: [...model.columns.keys()],
      counts: listManyRelations(model),
      search: getTarget().search,
    }),
    queryNames: CriteriaBuilder.useSync(({ style, parameters = {} }) => {
      if (style === "flat") return undefined
      return style === "json" ? jsonParameters : Object.keys(parameters)
    }),
    fromQuery: (query, name) => CriteriaBuilder.use(({ build }) => build(queryFor(model, query, name), getTarget())),
  })
}

/** An input field for a filter alone. It gives checked criteria. */
export const makeWhereField = (model: Model): Schema.Top => {
  const checked = Schema.declare(isChecked, { expected: "a filter", toCodecJson: () => undefined })
  const toIssue = (issues: ReadonlyArray<Issue>): ReturnType<typeof toSchemaIssue> =>
    toSchemaIssue(
      checked.ast,
      issues.map((issue) => ({ ...issue, path: issue.path.slice(1) })),
    )
  const decode = (given: unknown): Effect.Effect<Checked, ReturnType<typeof toSchemaIssue>> =>
    Limits.use((limits) => {
      const where = isChecked(given) ? given.where : given
      return Effect.fromResult(Result.mapError(parse(model, { where }, {}, limits), toIssue))
    })
  const anything = Schema.declare((_): _ is unknown => true, { toCodecJson: () => undefined })
  const field = Schema.Record(Schema.String, anything).pipe(
    Schema.decodeTo(checked, {
      decode: SchemaGetter.transformEffect(decode),
      encode: SchemaGetter.transform((criteria) => toJson(model, criteria).where as Plain),
    }),
    Schema.annotate({ description: "Which rows" }),
  )
  const jsonSchema = (): JsonSchema => (makeJsonSchema(model).properties as { readonly where: JsonSchema }).where
  return annotateField(Schema.optionalKey(field), {
    jsonSchema,
    criteriaNames: () => ({ filters: listFilters(model), quantified: listQuantified(model) }),
  })
}

/**
 * Makes an input field by which a caller filters, sorts and pages the rows of a Struct or a Schema class. An optional
 * field that holds a struct, or a list of them, is a relation. Ties are broken by `id`: the default is the field `id`
 * or `_id`.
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
 *   execute: ({ criteria }) => Effect.sync(() => Criteria.toPage(criteria, todos)),
 * })
 *
 * const open = list({ criteria: { where: { done: false }, limit: 10 } })
 * ```
 */
export const of = <
  Row extends Schema.Constraint,
  const W extends FilterPath<Row["Type"]> = FilterPath<Row["Type"]>,
  const S extends Path<Row["Type"]> = Path<Row["Type"]>,
  const R extends Relation<Row["Type"]> = Relation<Row["Type"]>,
>(
  schema: Row,
  options: Options<Row["Type"], W, S, R> & {
    /** The field that tells rows apart, or a list of them. */
    readonly id?: (keyof Row["Type"] & string) | ReadonlyArray<keyof Row["Type"] & string>
  } = {},
): Field<Row["Type"], W, S, R> => {
  const model = makeModel(schema.ast, options.id, options)
  if (model.columns.size === 0) throw new TypeError("Criteria.of: the schema must be a Struct or a Schema class")
  if (model.key.length === 0)
    throw new TypeError("Criteria.of: there is no id field to break ties by; name it with the option id")
  return makeCriteriaField(model, "Criteria.of") as unknown as Field<Row["Type"], W, S, R>
}
