/** The tables of a SQLite file. A column there may hold anything, so its default and first rows have a say in its kind. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Kind } from "../../core/toolkit/columns/column.ts"
import { splitTableName, type TableColumn } from "../catalog.ts"
import { quoteName } from "../statements.ts"
import { type Fit, readTexts, sampleSize, type Survey } from "../survey.ts"
import { selectUniqueKeys, writeDefault } from "./catalog.ts"

const declaredKinds: ReadonlyArray<readonly [RegExp, Kind]> = [
  [/^(BOOL|BIT$|TINYINT\(1\))/i, "boolean"],
  [/BIG ?INT|INT8/i, "bigint"],
  [/(?<!PO)INT(?!ERVAL)/i, "integer"],
  [/DATETIME|TIMESTAMP/i, "time"],
  [/CHAR|CLOB|TEXT|STRING|UUID|GUID|DATE|TIME/i, "text"],
  [/BLOB|BINARY/i, "bytes"],
  [/REAL|FLOA|DOUB|NUM|DEC|MONEY/i, "number"],
  [/^JSON/i, "json"],
]

/** The sorts of value that each kind can carry, from the narrowest kind to the widest. */
const carries: ReadonlyArray<readonly [Kind, ReadonlyArray<string>]> = [
  ["integer", ["bit", "integer"]],
  ["bigint", ["bit", "integer", "big"]],
  ["number", ["bit", "integer", "real"]],
  ["bytes", ["blob"]],
  ["text", ["bit", "integer", "big", "real", "text", "time", "json", "flag", "truth"]],
  ["boolean", ["bit", "flag", "truth"]],
  ["time", ["time"]],
  ["json", ["bit", "integer", "real", "json", "truth"]],
]

const classify = (value: string): string => `CASE typeof(${value})
  WHEN 'null' THEN NULL
  WHEN 'integer' THEN CASE
    WHEN ${value} IN (0, 1) THEN 'bit'
    WHEN ${value} BETWEEN -9007199254740991 AND 9007199254740991 THEN 'integer' ELSE 'big' END
  WHEN 'text' THEN CASE
    WHEN ${value} GLOB '[0-9][0-9][0-9][0-9]-*' AND julianday(${value}) IS NOT NULL THEN 'time'
    WHEN ${value} IN ('t', 'f') THEN 'flag'
    WHEN ${value} IN ('true', 'false') THEN 'truth'
    WHEN json_valid(${value}) THEN 'json' ELSE 'text' END
  ELSE typeof(${value}) END`

const fitColumn = ({ declared }: TableColumn, held: ReadonlyArray<string>): Fit => {
  const wanted = declaredKinds.find(([pattern]) => pattern.test(declared))?.[1]
  const able = carries.filter(([, sorts]) => held.every((sort) => sorts.includes(sort))).map(([kind]) => kind)
  if (wanted && able.includes(wanted)) return { kind: wanted }
  if (held.length === 0) return { kind: "text", note: "has no known type and no values, so it is taken for text" }
  return { kind: able[0], note: wanted && able[0] && `holds values of another type, so it is taken for ${able[0]}` }
}

export const sqlite = (sql: SqlClient): Survey => {
  /** The sort of the default, once the column has converted it. It may call a function that only its own program has. */
  const classifyDefault = ({ initial, type }: TableColumn): Effect.Effect<ReadonlyArray<string>> => {
    if (initial === undefined) return Effect.succeed([])
    const asNumber = "iif(CAST(v AS NUMERIC) = v, CAST(CAST(v AS TEXT) AS NUMERIC), v)"
    const stored = type === "text" || type === "bytes" ? "v" : asNumber
    const query = `SELECT ${classify("w")} FROM (SELECT ${stored} AS w FROM (SELECT ${writeDefault(initial)} AS v))`
    return Effect.orElseSucceed(
      Effect.map(readTexts(sql.unsafe(query)), (rows) => rows.flat()),
      () => [],
    )
  }
  return {
    tables: Effect.map(
      readTexts(sql`
        SELECT name, type FROM pragma_table_list
        WHERE schema = 'main' AND type <> 'shadow' AND name NOT LIKE 'sqlite!_%' ESCAPE '!' ORDER BY name`),
      (rows) =>
        rows.map(([name = "", type]) => ({
          name,
          bareName: name,
          quoted: quoteName(name),
          isView: type === "view",
          maySample: true,
          problem: type === "virtual" ? "it is a virtual table" : undefined,
        })),
    ),
    traits: ({ quoted }) => {
      const [name, schema] = splitTableName(quoted)
      return sql`
        SELECT iif(type = 'view', 'true', 'false'), 'true' FROM pragma_table_list(${name})
        WHERE schema = coalesce(${schema}, schema) COLLATE NOCASE ORDER BY schema <> 'temp', schema <> 'main' LIMIT 1`
    },
    keys: ({ quoted }) => selectUniqueKeys(sql, quoted),
    // A foreign key spells its target as its author did, and may leave out the columns.
    foreignKeys: ({ name }) => sql`
      SELECT k.id, k."from",
        coalesce((SELECT name FROM sqlite_master WHERE type = 'table' AND name = k."table" COLLATE NOCASE), k."table"),
        coalesce((SELECT name FROM pragma_table_xinfo(k."table") WHERE coalesce(name = k."to" COLLATE NOCASE, pk = k.seq + 1)), k."to")
      FROM pragma_foreign_key_list(${name}) k ORDER BY k.id DESC, k.seq`,
    // A trigger cannot change the new row, but it can drop the write.
    triggers: ({ quoted }) => sql`
      SELECT name, 'instead', '' FROM sqlite_master
      WHERE type = 'trigger' AND tbl_name = ${splitTableName(quoted)[0]} COLLATE NOCASE AND replace(sql, ' ', '') LIKE '%RAISE(IGNORE)%'`,
    fit: Effect.fnUntraced(function* ({ quoted }, columns) {
      const sorts = columns.map(({ column }) => `group_concat(DISTINCT ${classify(quoteName(column))})`)
      const [held = []] = yield* readTexts(
        sql.unsafe(`SELECT ${sorts.join(", ")} FROM (SELECT * FROM ${quoted} LIMIT ${sampleSize})`),
      )
      return yield* Effect.forEach(Arr.zip(columns, held), ([column, found]) =>
        Effect.map(classifyDefault(column), (own) => fitColumn(column, [...own, ...found.split(",")].filter(Boolean))),
      )
    }),
    // A view may name a table that has gone, and a column a function that only its own program has.
    isOfTable: ({ message }) => /^no such|^unknown function/.test(message),
    returnsIds: true,
  }
}
