import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { tableNameOf, unquote } from "../names.ts"
import { makeUsualSupport, type RowSupport } from "../rowSupport.ts"
import { sqliteRefusal } from "./refusals.ts"

const isName = (text: string): boolean =>
  /^("([^"]|"")*"|`[^`]*`|\[[^\]]*\]|(?!(null|true|false|current_(date|time|timestamp))$)[\p{L}_][\p{L}\d_$]*)$/iu.test(
    text,
  )

export const sqlite = (sql: SqlClient): RowSupport => ({
  ...makeUsualSupport(sql),
  readRefusal: sqliteRefusal,
  // SQLite has no `SET x = DEFAULT`, so the default's own SQL is used. There, a name stands for its text.
  readDefaults: (source) => {
    const [table, schema] = tableNameOf(sql, source)
    return Effect.map(
      sql`SELECT name, dflt_value FROM pragma_table_info(${table}, ${schema}) WHERE "notnull" AND dflt_value IS NOT NULL`
        .values,
      (rows) =>
        (rows as ReadonlyArray<[string, string]>).map(([name, text]) => [
          name,
          // The text may end in a comment.
          isName(text) ? sql`${unquote(text)}` : sql.literal(`(${text}\n)`),
        ]),
    )
  },
})
