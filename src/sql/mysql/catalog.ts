/** What MySQL and MariaDB say of a table's columns. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Catalog, StoredColumn, StoredType } from "../catalog.ts"
import { float4, float8 } from "../columns/numbers.ts"

const types: ReadonlyArray<readonly [RegExp, StoredType]> = [
  [/char$|text$/, "text"],
  [/^(tiny|small|medium|big)?int$/, "integer"],
  [/binary$|blob$/, "bytes"],
  [/^float$/, "float4"],
  [/^double$/, "float8"],
  [/^timestamp$/, "instant"],
  ...(["uuid", "enum", "set", "decimal", "year", "bit", "date", "time", "datetime", "json"] as const).map(
    (type) => [new RegExp(`^${type}$`), type] as const,
  ),
]

const labelsIn = (type: string): Array<string> =>
  Array.from(type.matchAll(/'((?:[^']|'')*)'/g), ([, label]) => label!.replace(/''|\\\\/g, (pair) => pair[0]!))

export const readCatalog = (sql: SqlClient, table: string): Effect.Effect<Catalog, SqlError> => {
  const [name, database = null] = table.replaceAll("`", "").split(".").reverse()
  const isOwn = sql`table_schema = coalesce(${database}, database()) AND table_name = ${name}`
  return Effect.map(
    sql`
      SELECT column_name, data_type, column_type, is_nullable, collation_name, numeric_precision, numeric_scale,
        column_name IN (SELECT column_name FROM information_schema.statistics WHERE ${isOwn})
      FROM information_schema.columns WHERE ${isOwn}`.values,
    (rows) =>
      new Map(
        (rows as ReadonlyArray<ReadonlyArray<string | number | null>>).map(
          ([column, base, full, nullable, collation, size, scale, isIndexed]): [string, StoredColumn] => {
            const type = types.find(([pattern]) => pattern.test(String(base)))?.[1] ?? "other"
            const stored: StoredColumn = {
              type,
              name: String(full),
              notNull: String(nullable) === "NO",
              isIndexed: Number(isIndexed) === 1,
              comparison: /^utf8mb4_(nopad|0900)_bin$/.test(String(collation)) ? "exact" : "loose",
              collation: collation === null ? undefined : String(collation),
              size: Number(size),
              scale: Number(scale),
              labels: type === "enum" || type === "set" ? labelsIn(String(full)) : undefined,
            }
            return [String(column).toLowerCase(), stored]
          },
        ),
      ),
  )
}
