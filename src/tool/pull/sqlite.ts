/** The tables of a SQLite file. A column there may hold anything, so its first rows have a say in its type. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { quoteName } from "../../sql/statements.ts"
import { type Column, foreignKeysOf, keysOf, type Scalar, type Table, textRows } from "./catalog.ts"

const sampleSize = 10_000

const declaredTypes: ReadonlyArray<readonly [RegExp, Scalar]> = [
  [/^(BOOL|BIT$|TINYINT\(1\))/i, "Boolean"],
  [/BIG ?INT|INT8/i, "BigInt"],
  [/(?<!PO)INT(?!ERVAL)/i, "Int"],
  [/DATETIME|TIMESTAMP/i, "Date"],
  [/CHAR|CLOB|TEXT|STRING|UUID|GUID|DATE|TIME/i, "String"],
  [/BLOB|BINARY/i, "Uint8Array"],
  [/REAL|FLOA|DOUB|NUM|DEC|MONEY/i, "Finite"],
  [/^JSON/i, "Json"],
]

/** The sorts of value that each schema can carry, from the narrowest schema to the widest. */
const carries: ReadonlyArray<readonly [Scalar, ReadonlyArray<string>]> = [
  ["Int", ["bit", "integer"]],
  ["BigInt", ["bit", "integer", "big"]],
  ["Finite", ["bit", "integer", "real"]],
  ["Uint8Array", ["blob"]],
  ["String", ["bit", "integer", "real", "text", "time", "json", "flag"]],
  ["Boolean", ["bit", "flag"]],
  ["Date", ["time"]],
  ["Json", ["bit", "integer", "real", "json"]],
]

const sortOf = (column: string): string => `CASE typeof(${column})
  WHEN 'null' THEN NULL
  WHEN 'integer' THEN CASE
    WHEN ${column} IN (0, 1) THEN 'bit'
    WHEN ${column} BETWEEN -9007199254740991 AND 9007199254740991 THEN 'integer' ELSE 'big' END
  WHEN 'text' THEN CASE
    WHEN ${column} GLOB '[0-9][0-9][0-9][0-9]-*' AND julianday(${column}) IS NOT NULL THEN 'time'
    WHEN ${column} IN ('t', 'f') THEN 'flag'
    WHEN json_valid(${column}) THEN 'json' ELSE 'text' END
  ELSE typeof(${column}) END`

const typeOf = (declared: string, held: ReadonlyArray<string>): Pick<Column, "type" | "note"> => {
  const wanted = declaredTypes.find(([pattern]) => pattern.test(declared))?.[1]
  const able = carries.filter(([, sorts]) => held.every((sort) => sorts.includes(sort))).map(([type]) => type)
  if (wanted && able.includes(wanted)) return { type: wanted }
  if (held.length === 0) return { type: "String", note: "has no known type and no values, so it is taken for text" }
  return { type: able[0], note: wanted && able[0] && `holds values of another type, so it is a Schema.${able[0]}` }
}

/** SQLite ignores the case of ASCII letters in a name, and of no others. */
const fold = (name: string): string => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase())

const readTable = Effect.fnUntraced(function* (sql: SqlClient, name: string, isView: boolean) {
  const rows = yield* textRows(
    sql`SELECT name, type, "notnull", dflt_value, pk, hidden FROM pragma_table_xinfo(${name})`,
  )
  const sorts = rows.map(([column]) => `group_concat(DISTINCT ${sortOf(quoteName(column!))})`)
  const [held] = yield* textRows(
    sql.unsafe(`SELECT ${sorts.join(", ")} FROM (SELECT * FROM ${quoteName(name)} LIMIT ${sampleSize})`),
  )
  const keys = keysOf(
    yield* textRows(sql`
      SELECT iif(i.origin = 'pk', 'PRIMARY', 'index ' || i.name), c.name
      FROM pragma_index_list(${name}) i, pragma_index_info(i.name) c
      WHERE i."unique" AND NOT i.partial ORDER BY i.seq DESC, c.seqno`),
  )
  // A primary key with no index is the rowid under another name.
  const rowid = keys.primaryKey.length === 0 ? rows.find(([, , , , place]) => place === "1")?.[0] : undefined
  const primaryKey = rowid === undefined ? keys.primaryKey : [rowid]
  const columns = rows.map(([column, declared, notNull, fallback, , hidden], index): Column => {
    const isSerial = column === rowid || /^(?!\(*(date|time|strf|unix|julian))[^']*\w\(/i.test(fallback!)
    let filled: Column["filled"] = /^(null)?$/i.test(fallback!) ? undefined : "default"
    if (isSerial) filled = "serial"
    if (hidden !== "0") filled = "always"
    return {
      name: column!,
      ...typeOf(declared!, held![index]!.split(",").filter(Boolean)),
      declared: declared!,
      nullable: notNull === "0" && !primaryKey.includes(column!),
      filled,
    }
  })
  const foreignKeys = foreignKeysOf(
    yield* textRows(sql`SELECT id, "from", "table", "to" FROM pragma_foreign_key_list(${name}) ORDER BY id DESC, seq`),
  )
  return { name, bareName: name, isView, columns, primaryKey, uniqueKeys: keys.uniqueKeys, foreignKeys }
})

/** A foreign key spells its target as its author did, and may leave out the columns. */
const withTargets = (table: Table, tables: ReadonlyArray<Table>): Table => ({
  ...table,
  foreignKeys: table.foreignKeys.map((key) => {
    const target = tables.find(({ name }) => fold(name) === fold(key.target))
    if (!target) return key
    const targetColumns = key.targetColumns.map(
      (given, index) =>
        (given ? target.columns.find(({ name }) => fold(name) === fold(given))?.name : target.primaryKey[index]) ??
        given,
    )
    return { ...key, target: target.name, targetColumns }
  }),
})

const unread = (name: string, problem: string): Table => ({
  name,
  bareName: name,
  isView: false,
  columns: [],
  primaryKey: [],
  uniqueKeys: [],
  foreignKeys: [],
  problem,
})

export const readSqlite: (sql: SqlClient) => Effect.Effect<Array<Table>, SqlError> = Effect.fnUntraced(function* (
  sql: SqlClient,
) {
  const found = yield* textRows(sql`
    SELECT name, type FROM pragma_table_list
    WHERE schema = 'main' AND type <> 'shadow' AND name NOT LIKE 'sqlite!_%' ESCAPE '!' ORDER BY name`)
  const tables = yield* Effect.forEach(found, ([name, kind]): Effect.Effect<Table, SqlError> => {
    if (kind === "virtual") return Effect.succeed(unread(name!, "it is a virtual table"))
    // A view may name a table that has gone, and a column a function that only its own program has.
    return Effect.catchIf(
      readTable(sql, name!, kind === "view"),
      ({ reason }) => /^no such|^unknown function/.test((reason.cause as Error).message),
      ({ reason }) => Effect.succeed(unread(name!, `SQLite says ${JSON.stringify((reason.cause as Error).message)}`)),
    )
  })
  return tables.map((table) => withTargets(table, tables))
})
