import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"

export const cast = (sql: SqlClient, value: unknown, type: string): Fragment => sql`${value}::${sql.literal(type)}`
