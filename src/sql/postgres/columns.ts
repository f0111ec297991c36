/** Chooses the mapping of a column on PostgreSQL. A string is sent with no type, so it takes that of what it meets. */
import type { SqlClient } from "effect/sql/SqlClient"
import { isNumeric } from "../../core/toolkit/columns/kinds.ts"
import type { StoredColumn } from "../catalog.ts"
import { flagMapping, wordMapping, wordsAmong } from "../columns/booleans.ts"
import {
  amongIn,
  asGiven,
  bytesMapping,
  type Database,
  makeItemRef,
  jsonMapping,
  likePattern,
  literalPage,
  type Mapping,
  plainComparison,
  type Ref,
  valuesTable,
} from "../columns/mapping.ts"
import { ownAlias } from "../statements.ts"
import { readCatalog } from "./catalog.ts"
import { cast } from "./columns/casts.ts"
import { mapNumber } from "./columns/numbers.ts"
import { asText, mapText } from "./columns/texts.ts"
import { hasMicroseconds, mapTime } from "./columns/times.ts"

const arrayLiteral = (items: ReadonlyArray<unknown>, write: Mapping["write"], isNested: boolean): string => {
  const writeLiteral = (item: unknown): string => {
    if (item === null) return "NULL"
    if (isNested && Array.isArray(item)) return arrayLiteral(item, write, true)
    return `"${String(write(item)).replace(/["\\]/g, "\\$&")}"`
  }
  return `{${items.map(writeLiteral).join(",")}}`
}

export const postgres = (sql: SqlClient): Database => {
  const listItem = sql.literal(ownAlias(sql, "item"))

  const boolean = (ref: Ref): Mapping | undefined => {
    const { type = "boolean", size, labels } = ref.stored ?? {}
    if (type === "boolean")
      return { select: ref.sql, read: asGiven, write: asGiven, comparison: plainComparison(ref.sql) }
    if (type === "integer" || type === "decimal") return flagMapping(sql, ref, ref.sql)
    const asWords = size && size < 5 ? ["f", "t"] : ["false", "true"]
    const ofType = type === "bit" ? ["0", "1"] : /text|json/.test(type) && asWords
    const words = labels ? wordsAmong(labels) : ofType
    return words ? wordMapping(sql, cast(sql, ref.sql, "text"), (json) => words[Number(json)]) : undefined
  }

  const array = (ref: Ref, stored: StoredColumn): Mapping | undefined => {
    const whole = jsonMapping(ref, sql`to_json(${ref.sql})::text`)
    const unstorable = (json: unknown): string | undefined => (Array.isArray(json) ? undefined : "Expected a list")
    if (!ref.column.item) {
      // Lists of lists and of JSON, which nothing compares. As JSON, a long number would lose digits.
      if (/^(decimal|money|bytes|other)$/.test(stored.type) || stored.name === "bigint") return undefined
      const isJsonText = stored.type === "json"
      const write = isJsonText ? whole.write : asGiven
      return { ...whole, isJsonText, unstorable, write: (json) => arrayLiteral(json as [], write, !isJsonText) }
    }
    const { kind } = ref.column.item
    const item = findMapping(makeItemRef(ref, ref.column.item, sql`${listItem}.value`, stored))
    if (!item) return undefined
    const items =
      kind === "time" || stored.name === "inet" || (kind === "boolean" && stored.type === "boolean")
        ? ref.sql
        : cast(sql, stored.type === "money" && kind !== "text" ? cast(sql, ref.sql, "numeric[]") : ref.sql, "text[]")
    const write = (json: unknown): string => arrayLiteral(json as [], item.write, false)
    return {
      ...whole,
      isJsonText: false,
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
      has: (_, json) =>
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
    const list = ref.stored ? cast(sql, ref.sql, "jsonb") : sql`(to_jsonb(${ref.sql}) #>> '{}')::jsonb`
    return {
      ...jsonMapping(ref, cast(sql, ref.sql, "text")),
      has: (column, value) => {
        // These have more than one form in JSON.
        if (!/^(time|decimal|bigint)$/.test(column.kind)) return sql`${list} @> ${JSON.stringify([value])}::text::jsonb`
        const each = findMapping(makeItemRef(ref, column, sql`${listItem}.value`, { type: "text", name: "text" }))!
        return sql`EXISTS (SELECT 1 FROM jsonb_array_elements_text(nullif(${list}, 'null')) ${listItem} (value)
          WHERE ${amongIn(sql, each, [value])})`
      },
    }
  }

  const findMapping = (ref: Ref): Mapping | undefined => {
    const { kind } = ref.column
    if (kind === "bytes") return (ref.stored?.type ?? "bytes") === "bytes" ? bytesMapping(ref) : undefined
    if (isNumeric(kind)) return mapNumber(sql, ref)
    if (kind === "text") return mapText(sql, ref)
    if (kind === "time") return mapTime(sql, ref)
    return kind === "boolean" ? boolean(ref) : json(ref)
  }

  return {
    readCatalog: (table) => readCatalog(sql, table),
    findMapping,
    match: (ref, operator, text) => sql`lower(${asText(sql, ref)}) LIKE ${likePattern(operator, text)} ESCAPE '!'`,
    nulls: (descending) => (descending ? " NULLS LAST" : " NULLS FIRST"),
    rows: valuesTable(sql),
    needsTypedRow: true,
    page: literalPage(sql),
  }
}
