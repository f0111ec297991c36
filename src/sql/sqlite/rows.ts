import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Ref } from "../columns/mapping.ts"
import { getTableName } from "../rows/names.ts"
import { makeUsualSupport, type RowSupport } from "../rows/support.ts"
import { quoteName } from "../statements.ts"
import { selectUniqueKeys, writeDefault } from "./catalog.ts"
import { sqliteRefusal } from "./refusals.ts"
import { makeTotals } from "./totals.ts"

const convertKey = (sql: SqlClient, { sql: key, stored }: Ref, { stored: id }: Ref): Fragment | undefined => {
  if (id?.type === "integer" && stored?.type === "text")
    return sql`iif(CAST(${key} AS NUMERIC) = ${key}, CAST(${key} AS NUMERIC), NULL)`
  if (id?.type !== "text" || !stored) return undefined
  const collation = sql.literal(quoteName(id.collation ?? "BINARY"))
  if (stored.type === "integer") return sql`(CAST(${key} AS TEXT) COLLATE ${collation})`
  const mayDiffer = id.comparison === "loose" || stored.comparison === "loose"
  return mayDiffer && id.collation ? sql`(${key} COLLATE ${collation})` : undefined
}

export const sqlite = (sql: SqlClient): RowSupport => ({
  ...makeUsualSupport(sql),
  sharesSubqueries: false,
  totals: makeTotals(sql),
  takesDefaults: false,
  readRefusal: sqliteRefusal,
  selectUniqueKeys: (table) => selectUniqueKeys(sql, table),
  convertKey: (foreignKey, id) => convertKey(sql, foreignKey, id),
  // SQLite has no `SET x = DEFAULT`, so the default's own SQL is used.
  readDefaults: (sqlTable) => {
    const [table, schema] = getTableName(sql, sqlTable)
    return Effect.map(
      sql`SELECT name, dflt_value FROM pragma_table_info(${table}, ${schema}) WHERE "notnull" AND dflt_value IS NOT NULL`
        .values,
      (rows) =>
        (rows as ReadonlyArray<[string, string]>).map(([name, text]) => [name, sql.literal(writeDefault(text))]),
    )
  },
})
