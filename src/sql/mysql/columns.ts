/** Chooses the mapping of a column on MySQL and MariaDB. */
import * as Arr from "effect/Array"
import type { SqlClient } from "effect/sql/SqlClient"
import { isNumeric } from "../../core/toolkit/columns/kinds.ts"
import { flagMapping, wordMapping, wordsAmong } from "../columns/booleans.ts"
import {
  amongIn,
  type Database,
  makeItemRef,
  jsonMapping,
  type Mapping,
  plainComparison,
  type Ref,
} from "../columns/mapping.ts"
import { ownAlias } from "../statements.ts"
import { readCatalog } from "./catalog.ts"
import { mapBinary } from "./columns/binary.ts"
import { bytes, cast, unicode } from "./columns/casts.ts"
import { mapNumber } from "./columns/numbers.ts"
import { isLabel, mapText, matchText, notAmong } from "./columns/texts.ts"
import { mapTime } from "./columns/times.ts"

const deepestJson = 100

/** MySQL refuses these without naming the column. */
const checkJson = (json: unknown, depth = 1): string | undefined => {
  if (typeof json === "string") return json.isWellFormed() ? undefined : "Expected text without a lone surrogate"
  if (typeof json !== "object" || json === null) return undefined
  if (depth > deepestJson) return `Expected JSON that is at most ${deepestJson} levels deep`
  for (const part of Array.isArray(json) ? json : Object.entries(json).flat()) {
    const problem = checkJson(part, depth + 1)
    if (problem) return problem
  }
  return undefined
}

export const mysql = (sql: SqlClient): Database => {
  const listItem = sql.literal(ownAlias(sql, "item"))

  const boolean = (ref: Ref): Mapping | undefined => {
    const { type = "integer", labels } = ref.stored ?? {}
    if (type === "bit") return flagMapping(sql, ref, cast(sql, ref.sql, "UNSIGNED"))
    if (/^(integer|decimal|float.)$/.test(type)) return flagMapping(sql, ref, ref.sql)
    const words = type === "enum" && labels ? wordsAmong(labels) : type === "text" && ["0", "1"]
    return words ? wordMapping(sql, ref.sql, (json) => words[Number(json)]) : undefined
  }

  const set = (ref: Ref, labels: ReadonlyArray<string>): Mapping | undefined => {
    if (ref.column.item?.kind !== "text") return undefined
    return {
      select: ref.sql,
      read: (cell) => (cell === "" ? [] : String(cell).split(",")),
      write: (json) => (json as Array<string>).join(","),
      unstorable: (json) => notAmong(labels, json as Array<string>),
      comparison: plainComparison(ref.sql),
      has: (_, json) =>
        isLabel(labels, json) ? sql`FIND_IN_SET(${bytes(sql, json)}, ${bytes(sql, ref.sql)}) > 0` : sql`1=0`,
    }
  }

  const json = (ref: Ref): Mapping | undefined => {
    const { type = "json", labels } = ref.stored ?? {}
    if (type === "set") return labels && set(ref, labels)
    if (!/^(json|text|bytes|integer|decimal|float.)$/.test(type)) return undefined
    return {
      ...jsonMapping(ref, cast(sql, ref.sql, "CHAR")),
      ...(type === "json" && { unstorable: checkJson }),
      // JSON_CONTAINS would take numbers that are close for equal, and two forms of a time for different.
      has: (column, value) => {
        const item = findMapping(
          makeItemRef(ref, column, sql`${listItem}.value`, { type: "text", name: "text", collation: "utf8mb4_bin" }),
        )!
        return sql`(SELECT COUNT(*) FROM JSON_TABLE(${ref.sql}, '$[*]' COLUMNS (value LONGTEXT CHARACTER SET utf8mb4 PATH '$')) ${listItem}
          WHERE ${amongIn(sql, item, [value])} AND ${ref.sql} IS NOT NULL) > 0`
      },
    }
  }

  const mapKind = (ref: Ref): Mapping | undefined => {
    const { kind } = ref.column
    if (isNumeric(kind)) return mapNumber(sql, ref)
    if (kind === "text") return mapText(sql, ref)
    if (kind === "time") return mapTime(sql, ref)
    return kind === "boolean" ? boolean(ref) : json(ref)
  }

  const findMapping = (ref: Ref): Mapping | undefined => {
    const { collation = "utf8mb4" } = ref.stored ?? {}
    if (ref.column.kind === "bytes") return mapBinary(sql, ref)
    const mapping = mapKind(ref)
    if (!mapping || collation.startsWith("utf8mb4")) return mapping
    // Then it is the column that refuses a character, and the error names it.
    return { ...mapping, write: (json) => unicode(sql, mapping.write(json)) }
  }

  return {
    readCatalog: (table) => readCatalog(sql, table),
    findMapping,
    match: (ref, operator, text) => matchText(sql, ref, operator, text),
    nulls: () => "",
    // In a NOT NULL column, IS NULL finds the zero dates.
    isNull: ({ sql: own, stored }) => (stored?.notNull ? sql`${own} <=> NULL` : sql`${own} IS NULL`),
    rows: (names, rows) =>
      sql.join(
        " UNION ALL ",
        false,
      )(
        rows.map(
          (row) =>
            sql`SELECT ${sql.csv(Arr.zipWith(row, names, (cell, name) => sql`${cell} AS ${sql.literal(name)}`))}`,
        ),
      ),
    page: (limit, offset) => sql`LIMIT ${BigInt(limit)} OFFSET ${BigInt(offset)}`,
  }
}
