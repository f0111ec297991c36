import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { StoredColumn, StoredType } from "../catalog.ts"
import type { Ref } from "../columns/mapping.ts"
import { compileText } from "../rows/names.ts"
import type { DriverError } from "../rows/refusal.ts"
import { makeUsualSupport, type RowSupport } from "../rows/support.ts"
import { selectUniqueKeys } from "./catalog.ts"
import { postgresRefusal } from "./refusals.ts"
import { makeTotals } from "./totals.ts"

const usualCollation = 'pg_catalog."default"'

/** Two collations that hold only the same text equal still clash, unless one is the default. */
const isAlike = (one: StoredColumn, other: StoredColumn): boolean => {
  if (one.comparison === "loose" || other.comparison === "loose")
    return one.name === other.name && one.collation === other.collation
  return one.collation === other.collation || [one.collation, other.collation].includes(usualCollation)
}

const textForms: Partial<Record<StoredType, readonly [pattern: string, type: string]>> = {
  integer: ["^[+-]?[0-9]+$", "numeric"],
  uuid: ["^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$", "uuid"],
}

const convertKey = (sql: SqlClient, { sql: key, stored }: Ref, { stored: id }: Ref): Fragment | undefined => {
  if (!stored || !id) return undefined
  if (id.type === "text") {
    if (stored.type === "text" && isAlike(stored, id)) return undefined
    return sql`(${key}::text::${sql.literal(`${id.name} COLLATE ${id.collation}`)})`
  }
  const [pattern, type] = (stored.type === "text" && textForms[id.type]) || []
  if (!type) return undefined
  return sql`(CASE WHEN ${key} COLLATE "C" ~* ${sql.literal(`'${pattern}'`)} THEN ${key}::text::${sql.literal(type)} END)`
}

export const postgres = (sql: SqlClient): RowSupport => ({
  ...makeUsualSupport(sql),
  totals: makeTotals(sql),
  takesDefaults: true,
  readRefusal: postgresRefusal,
  lacksCharacter: ({ reason }) => (reason.cause as DriverError | undefined)?.routine === "report_untranslatable_char",
  selectUniqueKeys: (table) => selectUniqueKeys(sql, table),
  convertKey: (foreignKey, id) => convertKey(sql, foreignKey, id),
  readDefaults: (sqlTable) =>
    Effect.map(
      sql`SELECT attname::text FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
        WHERE attrelid = to_regclass(${compileText(sql, sqlTable.sql)}) AND (attnotnull OR typnotnull)`.values,
      (rows) => rows.map(([name]) => [name, sql.literal("DEFAULT")]),
    ),
})
