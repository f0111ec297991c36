/** The tables of the MySQL or MariaDB database that the connection has chosen. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { byFirst, type Column, foreignKeysOf, keysOf, type Scalar, type Table, textRows, type Type } from "./catalog.ts"

const scalars: ReadonlyArray<readonly [RegExp, Scalar]> = [
  [/^(tinyint|bit)\(1\)/, "Boolean"],
  [/^(bigint|bit\((5[4-9]|6\d)\))/, "BigInt"],
  [/^((tiny|small|medium)?int|year|bit)\b/, "Int"],
  [/^decimal/, "BigDecimal"],
  [/^(float|double)/, "Finite"],
  [/^(datetime|timestamp)/, "Date"],
  [/^((var)?binary|\w*blob)/, "Uint8Array"],
  [/^json/, "Json"],
  [/^((var)?char|\w*text|enum|set|date|time|uuid|inet[46])\b/, "String"],
]

const typeOf = (declared: string): Type | undefined => {
  // The catalogue writes ? for a character that it cannot hold, and a backslash in one of several ways.
  if (!/^(enum|set)\([^?\\]*$/.test(declared)) return scalars.find(([pattern]) => pattern.test(declared))?.[1]
  const oneOf = [...declared.matchAll(/'((?:[^']|'')*)'/g)].map(([, label]) => label!.replaceAll("''", "'"))
  return declared.startsWith("set") ? { arrayOf: { oneOf } } : { oneOf }
}

const readFilled = (extra: string, hasDefault: boolean): Column["filled"] => {
  if (/(VIRTUAL|STORED) GENERATED/.test(extra)) return "always"
  if (extra.includes("auto_increment")) return "serial"
  return hasDefault ? "default" : undefined
}

const columnOf = ([name, declared, nullable, extra, hasDefault]: ReadonlyArray<string>): Column => ({
  name: name!,
  type: typeOf(declared!),
  declared: declared!,
  nullable: nullable === "YES",
  filled: readFilled(extra!, hasDefault === "1"),
})

export const readMysql: (sql: SqlClient) => Effect.Effect<Array<Table>, SqlError> = Effect.fnUntraced(function* (
  sql: SqlClient,
) {
  const tables = yield* textRows(sql`
    SELECT table_name, table_type FROM information_schema.tables
    WHERE table_schema = database() AND table_type <> 'SEQUENCE' ORDER BY CAST(table_name AS BINARY)`)
  const columns = byFirst(
    yield* textRows(sql`
      SELECT table_name, column_name, column_type, is_nullable, extra, column_default IS NOT NULL
      FROM information_schema.columns WHERE table_schema = database() ORDER BY ordinal_position`),
  )
  const keys = byFirst(
    yield* textRows(sql`
      SELECT table_name, index_name, column_name FROM information_schema.statistics
      WHERE table_schema = database() AND non_unique = 0 ORDER BY index_name, seq_in_index`),
  )
  const foreignKeys = byFirst(
    yield* textRows(sql`
      SELECT table_name, constraint_name, column_name,
        IF(referenced_table_schema = database(), referenced_table_name,
          CONCAT(referenced_table_schema, '.', referenced_table_name)),
        referenced_column_name
      FROM information_schema.key_column_usage
      WHERE table_schema = database() AND referenced_table_name IS NOT NULL
      ORDER BY constraint_name, ordinal_position`),
  )
  return tables.map(([name, kind]) => ({
    name: name!,
    bareName: name!,
    isView: kind === "VIEW",
    columns: (columns.get(name!) ?? []).map(columnOf),
    ...keysOf(keys.get(name!)),
    foreignKeys: foreignKeysOf(foreignKeys.get(name!)),
  }))
})
