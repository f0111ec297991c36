import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { textOf } from "../names.ts"
import type { DriverError } from "../refusal.ts"
import { makeUsualSupport, type RowSupport } from "../rowSupport.ts"
import { selectUniqueKeys } from "./catalog.ts"
import { postgresRefusal } from "./refusals.ts"

export const postgres = (sql: SqlClient): RowSupport => ({
  ...makeUsualSupport(sql),
  readRefusal: postgresRefusal,
  lacksCharacter: ({ reason }) => (reason.cause as DriverError | undefined)?.routine === "report_untranslatable_char",
  selectUniqueKeys: (table) => selectUniqueKeys(sql, table),
  readDefaults: (source) =>
    Effect.map(
      sql`SELECT attname::text FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
        WHERE attrelid = to_regclass(${textOf(sql, source.table)}) AND (attnotnull OR typnotnull)`.values,
      (rows) => rows.map(([name]) => [name, sql.literal("DEFAULT")]),
    ),
})
