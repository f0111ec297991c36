/** PostgreSQL. A string is sent with no type, so the server reads it as the type of what it meets. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { StoredColumn } from "../catalog.ts"
import { flagMapping, wordMapping, wordsAmong } from "../columns/booleans.ts"
import {
  amongBy,
  amongIn,
  asGiven,
  bytesMapping,
  type Comparison,
  comparisonOfSome,
  type Database,
  isUuid,
  itemOf,
  jsonMapping,
  likePattern,
  literalPage,
  type Mapping,
  orAsText,
  plainComparison,
  readText,
  readTime,
  type Ref,
  valuesTable,
} from "../columns/mapping.ts"
import { decimalOf, float4, float8, int64, isNumeric, type NumberColumn, numberMapping } from "../columns/numbers.ts"
import { byMillisecond, timeComparison, timePosition, toMicroseconds } from "../columns/times.ts"
import { ownAlias } from "../statements.ts"
import { readCatalog } from "./catalog.ts"

const arrayLiteral = (items: ReadonlyArray<unknown>, write: Mapping["write"], isNested: boolean): string => {
  const literalOf = (item: unknown): string => {
    if (item === null) return "NULL"
    if (isNested && Array.isArray(item)) return arrayLiteral(item, write, true)
    return `"${String(write(item)).replace(/["\\]/g, "\\$&")}"`
  }
  return `{${items.map(literalOf).join(",")}}`
}

const hasMicroseconds = (stored: StoredColumn | undefined): boolean =>
  stored?.type === "datetime" || stored?.type === "instant"

export const postgres = (sql: SqlClient): Database => {
  const listItem = sql.literal(ownAlias(sql, "item"))
  const cast = (value: unknown, type: string): Fragment => sql`${value}::${sql.literal(type)}`
  const asText = (ref: Ref): Fragment => sql`${ref.sql}::text COLLATE "C"`

  const numberColumn = ({ sql: own, stored, column: { kind } }: Ref): NumberColumn | undefined => {
    const plain = { select: own, compared: own, write: asGiven }
    const decimal = {
      ...plain,
      nearest: asGiven as NumberColumn["nearest"],
      operand: (digits: string) => cast(digits, "numeric"),
    }
    const integer = { ...plain, nearest: int64, operand: BigInt, takesIntegers: true }
    const as = (value: Fragment): Pick<NumberColumn, "select" | "compared"> => ({ select: value, compared: value })
    switch (stored?.type) {
      case undefined:
        return kind === "integer" || kind === "bigint" ? integer : { ...decimal, select: cast(own, "text") }
      case "integer":
        return integer
      case "boolean":
        return { ...integer, ...as(cast(own, "int")), takesIntegers: false }
      case "decimal":
        return stored.size ? { ...decimal, nearest: decimalOf(stored.size, stored.scale!) } : decimal
      case "money":
        return { ...decimal, ...as(cast(own, "numeric")), nearest: decimalOf(19, 2) }
      case "float4":
      case "float8":
        return {
          ...plain,
          nearest: stored.type === "float4" ? float4 : float8,
          operand: (digits) => cast(digits, stored.type),
        }
      case "text":
      case "enum":
      case "json":
        return { ...decimal, select: cast(own, "text"), compared: sql`${own}::text::numeric` }
    }
  }

  const timeComparisonOf = ({ sql: own, stored }: Ref): Comparison => {
    if (!stored) return timeComparison(own, asGiven)
    const inUtc = sql`CASE WHEN ${own} ~* ':.*[z+-]' THEN ${own}::timestamptz AT TIME ZONE 'UTC' ELSE ${own}::timestamp END`
    const type = stored.type === "instant" ? "timestamptz" : "timestamp"
    return timeComparison(stored.type === "text" ? inUtc : own, (time) => cast(time, type))
  }

  const time = (ref: Ref): Mapping | undefined => {
    const type = ref.stored?.type
    if (type && !["date", "datetime", "instant", "text"].includes(type)) return undefined
    const comparison = timeComparisonOf(ref)
    const exact = type === "instant" ? sql`${ref.sql} AT TIME ZONE 'UTC'` : ref.sql
    return {
      // Before 2000, the driver would round up.
      select: hasMicroseconds(ref.stored) ? sql`date_trunc('milliseconds', ${ref.sql})` : ref.sql,
      read: readTime,
      write: (json) => new Date(json as string).toISOString(),
      comparison,
      ...byMillisecond(sql, comparison),
      position: timePosition(ref, sql`to_json(${exact}) #>> '{}'`, comparison),
    }
  }

  const text = (ref: Ref): Mapping => {
    const { type = "other", name = "text", comparison, labels } = ref.stored ?? {}
    const typed = (json: unknown): Fragment => cast(json, name)
    const byText: Mapping = {
      select: cast(ref.sql, "text"),
      read: readText,
      write: asGiven,
      comparison: plainComparison(asText(ref)),
    }
    /** The key's test is the one that an index can answer. */
    const withKey = (key: Comparison): Mapping => ({
      ...byText,
      key,
      among: (values) => sql.and([amongBy(sql, key, values), amongBy(sql, byText.comparison, values)]),
    })
    switch (type) {
      case "text": {
        if (comparison === "loose") return withKey(plainComparison(ref.sql, typed))
        const own = plainComparison(ref.sql)
        return {
          ...byText,
          select: ref.sql,
          comparison: comparison === "exact" ? own : byText.comparison,
          among: (values) => sql`${ref.sql} IN ${sql.in(values)}`,
          key: own,
          hasOneForm: true,
        }
      }
      case "uuid": {
        const key = comparisonOfSome(ref.sql, isUuid, typed)
        const position = { select: ref.sql, read: readText, comparison: key }
        return {
          ...byText,
          select: ref.sql,
          among: (values) => amongBy(sql, key, values),
          order: ref.sql,
          key,
          position,
        }
      }
      case "enum":
        return withKey(comparisonOfSome(typed(ref.sql), (label) => labels!.includes(label), typed))
      case "date":
        return withKey(comparisonOfSome(ref.sql, (day) => toMicroseconds(day)?.slice(0, 10) === day, typed))
      case "datetime":
      case "instant":
        return orAsText(
          sql,
          { ...byText, write: (json) => toMicroseconds(json) ?? json, comparison: timeComparisonOf(ref) },
          byText.comparison,
        )
      case "integer":
      case "decimal":
      case "float4":
      case "float8":
        return orAsText(sql, numberMapping(ref, numberColumn(ref)!), byText.comparison)
      default:
        return byText
    }
  }

  const boolean = (ref: Ref): Mapping | undefined => {
    const { type = "boolean", size, labels } = ref.stored ?? {}
    if (type === "boolean")
      return { select: ref.sql, read: asGiven, write: asGiven, comparison: plainComparison(ref.sql) }
    if (type === "integer" || type === "decimal") return flagMapping(sql, ref, ref.sql)
    const asWords = size && size < 5 ? ["f", "t"] : ["false", "true"]
    const ofType = type === "bit" ? ["0", "1"] : /text|json/.test(type) && asWords
    const words = labels ? wordsAmong(labels) : ofType
    return words ? wordMapping(sql, cast(ref.sql, "text"), (json) => words[Number(json)]) : undefined
  }

  const array = (ref: Ref, stored: StoredColumn): Mapping | undefined => {
    const whole = jsonMapping(ref, sql`to_json(${ref.sql})::text`)
    const unstorable = (json: unknown): string | undefined => (Array.isArray(json) ? undefined : "Expected a list")
    if (!ref.column.item) {
      // Lists of lists and of JSON, which nothing compares. As JSON, a long number would lose digits.
      if (/^(decimal|money|bytes|other)$/.test(stored.type) || stored.name === "bigint") return undefined
      const write = stored.type === "json" ? whole.write : asGiven
      return { ...whole, unstorable, write: (json) => arrayLiteral(json as [], write, stored.type !== "json") }
    }
    const { kind } = ref.column.item
    const item = mappingOf(itemOf(ref, sql`${listItem}.value`, stored))
    if (!item) return undefined
    const items =
      kind === "time" || (kind === "boolean" && stored.type === "boolean")
        ? ref.sql
        : cast(stored.type === "money" && kind !== "text" ? cast(ref.sql, "numeric[]") : ref.sql, "text[]")
    const write = (json: unknown): string => arrayLiteral(json as [], item.write, false)
    return {
      ...whole,
      select: sql`to_json(${items})::text`,
      read: (cell) =>
        (whole.read(cell) as Array<unknown>).map((each) =>
          each === null || Array.isArray(each) ? each : item.read(each),
        ),
      write,
      unstorable: (json) =>
        (json as Array<unknown>).map((each) => (each === null ? undefined : item.unstorable?.(each))).find(Boolean),
      readsLess: kind === "time" && hasMicroseconds(stored),
      among: ([json]) =>
        sql`${ref.sql} IS NOT NULL AND ARRAY(SELECT ${item.select} FROM unnest(${ref.sql}) ${listItem} (value)) = ${write(json)}`,
      // A GIN index answers `@>`.
      has: (json) =>
        (kind === "text" && item.hasOneForm) ||
        (kind === "integer" && stored.name === "integer" && ((json as number) | 0) === json)
          ? sql`${ref.sql} @> ${write([json])}`
          : sql`EXISTS (SELECT 1 FROM unnest(${ref.sql}) ${listItem} (value) WHERE ${amongIn(sql, item, [json])})`,
    }
  }

  const json = (ref: Ref): Mapping | undefined => {
    const { type = "json", item } = ref.stored ?? {}
    if (item) return array(ref, item)
    if (!/^(json|text|integer|decimal|float.|boolean)$/.test(type)) return undefined
    // Where the table is not known, the column may be an array.
    const list = ref.stored ? cast(ref.sql, "jsonb") : sql`(to_jsonb(${ref.sql}) #>> '{}')::jsonb`
    return {
      ...jsonMapping(ref, cast(ref.sql, "text")),
      has: (value) => {
        // These have more than one form in JSON.
        if (!/^(time|decimal|bigint)$/.test(ref.column.item!.kind))
          return sql`${list} @> ${JSON.stringify([value])}::text::jsonb`
        const each = mappingOf(itemOf(ref, sql`${listItem}.value`, { type: "text", name: "text" }))!
        return sql`EXISTS (SELECT 1 FROM jsonb_array_elements_text(nullif(${list}, 'null')) ${listItem} (value)
          WHERE ${amongIn(sql, each, [value])})`
      },
    }
  }

  const mappingOf = (ref: Ref): Mapping | undefined => {
    const { kind } = ref.column
    if (kind === "bytes") return (ref.stored?.type ?? "bytes") === "bytes" ? bytesMapping(ref) : undefined
    if (!isNumeric(kind)) return { text, time, boolean, json }[kind as "time"](ref)
    const column = numberColumn(ref)
    const mapping = column && numberMapping(ref, column)
    if (!mapping || !column.takesIntegers || ref.column.kind !== "integer") return mapping
    // As one parameter, a list of any length is one prepared statement, which the server need not plan anew.
    const among = (values: ReadonlyArray<unknown>): Fragment =>
      values.length > 1 && values.every(Number.isSafeInteger)
        ? sql`${column.compared} = ANY(CAST(${`{${values.join()}}`} AS bigint[]))`
        : amongBy(sql, mapping.comparison, values)
    return { ...mapping, among }
  }

  return {
    readCatalog: (table) => readCatalog(sql, table),
    mappingOf,
    match: (ref, operator, text) => sql`lower(${asText(ref)}) LIKE ${likePattern(operator, text)} ESCAPE '!'`,
    nulls: (descending) => (descending ? " NULLS LAST" : " NULLS FIRST"),
    rows: valuesTable(sql),
    page: literalPage(sql),
  }
}
