import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { tableNameOf } from "../names.ts"
import { makeUsualSupport, type RowSupport } from "../rowSupport.ts"
import { selectUniqueKeys, writeDefault } from "./catalog.ts"
import { sqliteRefusal } from "./refusals.ts"

export const sqlite = (sql: SqlClient): RowSupport => ({
  ...makeUsualSupport(sql),
  readRefusal: sqliteRefusal,
  selectUniqueKeys: (table) => selectUniqueKeys(sql, table),
  // SQLite has no `SET x = DEFAULT`, so the default's own SQL is used.
  readDefaults: (source) => {
    const [table, schema] = tableNameOf(sql, source)
    return Effect.map(
      sql`SELECT name, dflt_value FROM pragma_table_info(${table}, ${schema}) WHERE "notnull" AND dflt_value IS NOT NULL`
        .values,
      (rows) =>
        (rows as ReadonlyArray<[string, string]>).map(([name, text]) => [name, sql.literal(writeDefault(text))]),
    )
  },
})
