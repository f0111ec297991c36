/** What callers know of `aggregate`. */
import * as Schema from "effect/Schema"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { isNumeric } from "../../../core/toolkit/columns/kinds.ts"
import { makeWhereField } from "../../../criteria/of.ts"
import { resolve } from "../../../criteria/toolkit/model.ts"
import type { Plain } from "../../../shared/plain.ts"
import { invalid, type Outline } from "../outline.ts"
import { getSumType, isGroupable, makePlan, type Measure, operators, units } from "./plan.ts"

/** A list that the option leaves out is empty. */
export const getMeasurable = ({ options }: Outline): Readonly<Record<"by" | "of", ReadonlyArray<string>>> => ({
  by: options.aggregate?.by ?? [],
  of: options.aggregate?.of ?? [],
})

/** Throws on a wrong name in the option. Dotted names are checked apart, as their targets may be defined later. */
export const checkMeasurable = (outline: Outline, dotted: boolean): void => {
  const { owner, visible } = outline
  const { by, of } = getMeasurable(outline)
  for (const path of by.filter((each) => each.includes(".") === dotted)) {
    const column = resolve(visible, path)?.column
    if (!column || !isGroupable(column)) invalid(owner, `aggregate.by cannot name "${path}"`)
  }
  for (const field of dotted ? [] : of) {
    const column = visible.columns.get(field)
    if (!column || !(isNumeric(column.kind) || column.kind === "time"))
      invalid(owner, `aggregate.of names "${field}", which is no number or time that callers may see`)
  }
}

const makeOptionalField = (schema: Schema.Top, description: string): Schema.Top =>
  Schema.optionalKey(schema.annotate({ description }))

export const makeTotalsInput = (outline: Outline): Schema.Struct.Fields => {
  checkMeasurable(outline, false)
  const { by, of } = getMeasurable(outline)
  const times = by.filter((path) => (outline.columns.get(path)?.kind ?? "time") === "time")
  // `makePlan` asks for just one key. A union with a member for each would list the complaints of them all.
  const withField = (keys: ReadonlyArray<string>, fields: ReadonlyArray<string>): Schema.Struct.Fields =>
    Object.fromEntries(fields.length === 0 ? [] : keys.map((key) => [key, Schema.optionalKey(Schema.Literals(fields))]))
  const one = { description: "Takes exactly one key" }
  const buckets = times.length === 0 ? [] : [Schema.Struct(withField(Object.keys(units), times)).annotate(one)]
  const group = Schema.Union([Schema.Literals(by), ...buckets])
  const measure = Schema.Struct({
    $count: Schema.optionalKey(Schema.Literal(true)),
    ...withField(operators, of),
  }).annotate(one)
  return {
    where: makeWhereField(outline.visible),
    by: makeOptionalField(Schema.Record(Schema.String, group), "What to group by, under names of your choice"),
    measures: makeOptionalField(
      Schema.Record(Schema.String, measure),
      "What to work out for each group, under names of your choice",
    ),
    timeZone: makeOptionalField(Schema.String, "Where days begin, such as Europe/Berlin. The default is UTC"),
    sort: makeOptionalField(
      Schema.Array(Schema.String),
      "Names of groups and measures. A - before one puts the highest first",
    ),
    limit: makeOptionalField(Schema.Int, "Gives only the first groups"),
  }
}

const sumSchemas = { number: Schema.Finite, bigint: Schema.BigInt, decimal: Schema.BigDecimal }

const getValueSchema = ({ schema }: Column): Schema.Top => Schema.NullOr(Schema.toType(schema))

const getMeasureSchema = (measure: Measure): Schema.Top => {
  if (measure.operator === "$count") return Schema.Int
  const type = getSumType(measure.column) ?? "number"
  if (measure.operator === "$sum") return sumSchemas[type]
  if (measure.operator === "$avg") return Schema.NullOr(type === "number" ? Schema.Finite : Schema.BigDecimal)
  return getValueSchema(measure.column)
}

/** For every call. It cannot tell a time from a text, so a client decodes by `makeExactOutput`. */
export const makeTotalsOutput = (outline: Outline): Schema.Top => {
  const cell = Schema.suspend(() => {
    const columns = getMeasurable(outline).by.flatMap((path) => resolve(outline.visible, path)?.column ?? [])
    const usual = [
      Schema.String,
      Schema.Boolean,
      Schema.Null,
      Schema.Date,
      Schema.DateTimeUtc,
      ...Object.values(sumSchemas),
    ]
    return Schema.Union([...usual, ...columns.filter(({ kind }) => kind === "text").map(getValueSchema)])
  })
  return Schema.Array(Schema.Record(Schema.String, cell))
}

export const makeExactOutput = (outline: Outline, input: Plain): Schema.Top => {
  const { groups, measures } = makePlan(outline.visible, {}, input)
  const fields = [
    ...groups.map(({ name, target }) => [name, getValueSchema(target.column)]),
    ...measures.map((measure) => [measure.name, getMeasureSchema(measure)]),
  ]
  return Schema.Array(Schema.Struct(Object.fromEntries(fields)))
}
