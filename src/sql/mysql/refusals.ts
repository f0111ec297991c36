import * as Effect from "effect/Effect"
import { namesAfter } from "../rows/definitions.ts"
import { getTableName, unquote } from "../rows/names.ts"
import type { Attempt, Columns, ReadRefusal } from "../rows/refusal.ts"

/** A generated column stands for those that it is made of, as that is how MariaDB indexes an expression. */
const defined = (
  { sql, sqlTable }: Attempt,
  read: (definition: string, findLine: (column: string) => string) => Array<string>,
): Columns =>
  Effect.map(sql`SHOW CREATE TABLE ${sqlTable.sql}`.values, ([row]) => {
    const definition = String(row?.[1])
    const findLine = (column: string): string =>
      definition.split("\n").find((line) => line.startsWith(`  \`${column.replaceAll("`", "``")}\` `)) ?? ""
    return read(definition, findLine).flatMap((name) => [name, ...namesAfter(findLine(name), "ALWAYS", "AS")])
  })

/** Those that blame a value, though their SQLSTATE is not of the class "data exception". */
const misfits = new Set([
  // A row that is too large, a value that was cut, and one that is not of its type.
  1118, 1265, 1366, 1411, 1525,
  // Character sets.
  1300, 1977, 3854, 3988,
  // Geometries.
  3643, 4079,
  // An index on an expression, or on the items of a list.
  3751, 3752, 3753, 3903, 3904, 3905, 3906, 3907,
])

const autoIncrementIsFull = 167

const isMisfit = (errno: number, sqlState: string): boolean =>
  misfits.has(errno) || (sqlState.startsWith("22") && errno !== autoIncrementIsFull)

/** A message may quote a value, so each is read from its end. */
export const mysqlRefusal: ReadRefusal = ({ errno, sqlState, message }, attempt) => {
  const [table] = getTableName(attempt.sql, attempt.sqlTable)
  const part = (pattern: RegExp): string => pattern.exec(message)?.[1] ?? ""
  const withoutTable = (name: string): string => (name.startsWith(`${table}.`) ? name.slice(table.length + 1) : name)
  switch (errno) {
    case 1022:
    case 1062:
    case 1169:
    case 1586:
    case 1859: {
      const key = withoutTable(part(/.* for key '(.*)'$/s))
      const start = key === "PRIMARY" ? ["PRIMARY", "KEY"] : ["UNIQUE", "KEY", key]
      return { kind: "unique", columns: defined(attempt, (text) => namesAfter(text, ...start)) }
    }
    case 1216:
    case 1217:
    case 1451:
    case 1557:
    case 1761:
    case 1762:
      return { kind: "foreignKey" }
    case 1452: {
      const isOwn = unquote(part(/\.(`(?:[^`]|``)*`), CONSTRAINT /)) === table
      return {
        kind: "foreignKey",
        columns: Effect.succeed(isOwn ? namesAfter(part(/(, CONSTRAINT .*)/s), "FOREIGN", "KEY") : []),
      }
    }
    case 1048:
    case 1263:
    case 1364:
      return { kind: "notNull", columns: Effect.succeed([part(/'(.*?)' /s)]) }
    case 3819:
    case 4025: {
      // MariaDB names a column's own check after the table and the column.
      const name = unquote(part(/constraint (`(?:[^`]|``)*`|'.*')/is))
      const columns = defined(attempt, (text, findLine) =>
        withoutTable(name) === name
          ? namesAfter(text, "CONSTRAINT", name, "CHECK")
          : namesAfter(findLine(withoutTable(name)), "CHECK"),
      )
      return { kind: "check", columns }
    }
    // A view's WITH CHECK OPTION or required column, and a row that belongs in no partition.
    case 1369:
    case 1423:
    case 1526:
      return { kind: "check" }
  }
  if (isMisfit(Number(errno), String(sqlState))) {
    const column = part(/['`]([^'`]*)['`] at row \d+\.?$/) || withoutTable(part(/ for column '([^']*)'\.$/))
    return { kind: "misfit", columns: Effect.succeed([column]) }
  }
  // SIGNAL may set its own number.
  return errno === 1644 || String(sqlState).startsWith("45") ? { kind: "trigger" } : undefined
}
