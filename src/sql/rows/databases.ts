/** How each database reads and writes a resource's rows, beyond the SQL for a column. */
import { memoize } from "effect/Function"
import type { SqlClient } from "effect/sql/SqlClient"
import { chooseForDatabase } from "../databases.ts"
import { mysql } from "../mysql/rows.ts"
import { postgres } from "../postgres/rows.ts"
import { sqlite } from "../sqlite/rows.ts"
import type { RowSupport } from "./support.ts"

export const getRowSupport: (sql: SqlClient) => RowSupport = memoize((sql) =>
  chooseForDatabase(sql, { sqlite, postgres, mysql })(sql),
)
