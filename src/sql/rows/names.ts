/** Names as the database has them, to look a table up in its catalogue. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { splitTableName, unquote } from "../catalog.ts"
import { isSameName, type Source } from "../table.ts"

export { unquote }

export const textOf = (sql: SqlClient, fragment: Fragment): string => sql`${fragment}`.compile()[0]

export const isNamed = (sql: SqlClient, source: Source, column: Column, name: string): boolean =>
  isSameName(sql, unquote(textOf(sql, source.ref(undefined, column).sql)), name)

export const tableNameOf = (sql: SqlClient, source: Source): ReturnType<typeof splitTableName> =>
  splitTableName(textOf(sql, source.table))
