import * as Effect from "effect/Effect"
import { namesAfter } from "../definitions.ts"
import { tableNameOf, unquote } from "../names.ts"
import type { Attempt, Columns, ReadRefusal } from "../refusal.ts"

/** A generated column stands for those that it is made of, as that is how MariaDB indexes an expression. */
const defined = (
  { sql, source }: Attempt,
  read: (definition: string, lineOf: (column: string) => string) => Array<string>,
): Columns =>
  Effect.map(sql`SHOW CREATE TABLE ${source.table}`.values, ([row]) => {
    const definition = String(row?.[1])
    const lineOf = (column: string): string =>
      definition.split("\n").find((line) => line.startsWith(`  \`${column.replaceAll("`", "``")}\` `)) ?? ""
    return read(definition, lineOf).flatMap((name) => [name, ...namesAfter(lineOf(name), "ALWAYS", "AS")])
  })

/** A message may quote a value, so each is read from its end. */
export const mysqlRefusal: ReadRefusal = ({ errno, sqlState, message }, attempt) => {
  const [table] = tableNameOf(attempt.sql, attempt.source)
  const part = (pattern: RegExp): string => pattern.exec(message)?.[1] ?? ""
  const withoutTable = (name: string): string => (name.startsWith(`${table}.`) ? name.slice(table.length + 1) : name)
  switch (errno) {
    case 1022:
    case 1062:
    case 1169:
    case 1586: {
      const key = withoutTable(part(/.* for key '(.*)'$/s))
      const start = key === "PRIMARY" ? ["PRIMARY", "KEY"] : ["UNIQUE", "KEY", key]
      return { kind: "unique", columns: defined(attempt, (text) => namesAfter(text, ...start)) }
    }
    case 1216:
    case 1217:
    case 1451:
    case 1557:
      return { kind: "foreignKey" }
    case 1452: {
      const isOwn = unquote(part(/\.(`(?:[^`]|``)*`), CONSTRAINT /)) === table
      return {
        kind: "foreignKey",
        columns: Effect.succeed(isOwn ? namesAfter(part(/(, CONSTRAINT .*)/s), "FOREIGN", "KEY") : []),
      }
    }
    case 1048:
    case 1364:
      return { kind: "notNull", columns: Effect.succeed([part(/'(.*?)' /s)]) }
    case 3819:
    case 4025: {
      // MariaDB names a column's own check after the table and the column.
      const name = unquote(part(/constraint (`(?:[^`]|``)*`|'.*')/is))
      const columns = defined(attempt, (text, lineOf) =>
        withoutTable(name) === name
          ? namesAfter(text, "CONSTRAINT", name, "CHECK")
          : namesAfter(lineOf(withoutTable(name)), "CHECK"),
      )
      return { kind: "check", columns }
    }
    // A view's WITH CHECK OPTION.
    case 1369:
      return { kind: "check" }
    case 1264:
    case 1265:
    case 1292:
    case 1366:
    case 1406:
      return { kind: "misfit", columns: Effect.succeed([part(/['`]([^'`]*)['`] at row \d+$/)]) }
  }
  // SIGNAL may set its own number.
  return errno === 1644 || String(sqlState).startsWith("45") ? { kind: "trigger" } : undefined
}
