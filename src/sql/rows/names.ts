/** Names as the database has them, to look a table up in its catalogue. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { splitTableName, unquote } from "../catalog.ts"
import { isSameName, type SqlTable } from "../table.ts"

export { unquote }

export const compileText = (sql: SqlClient, fragment: Fragment): string => sql`${fragment}`.compile()[0]

export const isNamed = (sql: SqlClient, sqlTable: SqlTable, column: Column, name: string): boolean =>
  isSameName(sql, unquote(compileText(sql, sqlTable.ref(undefined, column).sql)), name)

export const getTableName = (sql: SqlClient, sqlTable: SqlTable): ReturnType<typeof splitTableName> =>
  splitTableName(compileText(sql, sqlTable.sql))
