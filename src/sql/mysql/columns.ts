/** Chooses the mapping of a column on MySQL and MariaDB. */
import type { SqlClient } from "effect/sql/SqlClient"
import { patternOf } from "../../core/toolkit/columns/operators.ts"
import { flagMapping, wordMapping, wordsAmong } from "../columns/booleans.ts"
import {
  amongIn,
  bytesMapping,
  type Database,
  itemOf,
  jsonMapping,
  type Mapping,
  plainComparison,
  type Ref,
} from "../columns/mapping.ts"
import { isNumeric } from "../columns/numbers.ts"
import { ownAlias } from "../statements.ts"
import { readCatalog } from "./catalog.ts"
import { bytes, cast } from "./columns/casts.ts"
import { mapNumber } from "./columns/numbers.ts"
import { mapText, notAmong } from "./columns/texts.ts"
import { instant, mapTime } from "./columns/times.ts"

export const mysql = (sql: SqlClient): Database => {
  const listItem = sql.literal(ownAlias(sql, "item"))

  const boolean = (ref: Ref): Mapping | undefined => {
    const { type = "integer", labels } = ref.stored ?? {}
    if (type === "bit") return flagMapping(sql, ref, cast(sql, ref.sql, "UNSIGNED"))
    if (/^(integer|decimal|float.)$/.test(type)) return flagMapping(sql, ref, ref.sql)
    const words = type === "enum" ? wordsAmong(labels!) : type === "text" && ["0", "1"]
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
      has: (json) =>
        labels.includes(json as string) ? sql`FIND_IN_SET(${bytes(sql, json)}, ${bytes(sql, ref.sql)}) > 0` : sql`1=0`,
    }
  }

  const json = (ref: Ref): Mapping | undefined => {
    const { type = "json", labels } = ref.stored ?? {}
    if (type === "set") return set(ref, labels!)
    if (!/^(json|text|bytes|integer|decimal|float.)$/.test(type)) return undefined
    return {
      ...jsonMapping(ref, cast(sql, ref.sql, "CHAR")),
      // JSON_CONTAINS would take numbers that are close for equal, and two forms of a time for different.
      has: (value) => {
        const item = mappingOf(
          itemOf(ref, sql`${listItem}.value`, { type: "text", name: "text", collation: "utf8mb4_bin" }),
        )!
        return sql`(SELECT COUNT(*) FROM JSON_TABLE(${ref.sql}, '$[*]' COLUMNS (value LONGTEXT CHARACTER SET utf8mb4 PATH '$')) ${listItem}
          WHERE ${amongIn(sql, item, [value])} AND ${ref.sql} IS NOT NULL) > 0`
      },
    }
  }

  const mappingOf = (ref: Ref): Mapping | undefined => {
    const { kind } = ref.column
    // The driver would make an object of a geometry.
    if (kind === "bytes" && ref.stored?.type === "packed")
      return { ...bytesMapping(ref), select: cast(sql, ref.sql, "BINARY") }
    if (kind === "bytes") return /^(bytes|text|bit)$/.test(ref.stored?.type ?? "bytes") ? bytesMapping(ref) : undefined
    if (isNumeric(kind)) return mapNumber(sql, ref)
    if (kind === "text") return mapText(sql, ref)
    if (kind === "time") return mapTime(sql, ref)
    return kind === "boolean" ? boolean(ref) : json(ref)
  }

  return {
    readCatalog: (table) => readCatalog(sql, table),
    mappingOf,
    match: (ref, operator, text) =>
      sql`CONVERT(${ref.stored?.type === "instant" ? instant(sql, ref.sql).select : ref.sql} USING utf8mb4) COLLATE utf8mb4_bin REGEXP ${patternOf(operator, text)}`,
    nulls: () => "",
    rows: (names, rows) =>
      sql.join(
        " UNION ALL ",
        false,
      )(rows.map((row) => sql`SELECT ${sql.csv(row.map((cell, at) => sql`${cell} AS ${sql.literal(names[at]!)}`))}`)),
    page: (limit, offset) => sql`LIMIT ${String(limit)} OFFSET ${String(offset)}`,
  }
}
