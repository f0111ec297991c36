/** The tables of the MySQL or MariaDB database that the connection has chosen. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { splitTableName, type TableColumn } from "../catalog.ts"
import { findOddColumns, type Fit, readTexts, type Survey, usualKind } from "../survey.ts"
import { selectUniqueKeys } from "./catalog.ts"

const quote = (name: string): string => `\`${name.replaceAll("`", "``")}\``

const isFlag = ({ name }: TableColumn): boolean => /^(tinyint|bit)\(1\)/.test(name)

const findOdd = (column: TableColumn): RegExp | undefined => {
  if (usualKind(column) === "time") return /^0000|-00/
  if (column.type === "enum" && !column.labels?.includes("")) return /^$/
  return column.type === "integer" && isFlag(column) ? /^(-|[2-9]|1[0-9])/ : undefined
}

const fitColumn = (column: TableColumn, isOdd: boolean, mode: string): Fit => {
  const { type, labels, size = 0 } = column
  const kind = usualKind(column)
  if (isOdd && kind === "time") {
    const refusal = /NO_ZERO/.test(mode) ? ". The server's sql_mode refuses to write one, even as a default" : ""
    return { kind: "text", note: `has zero dates, so it is read and written as text${refusal}` }
  }
  if (isFlag(column) && !isOdd) return { kind: "boolean" }
  if (type === "bit") return { kind: size > 53 ? "bigint" : "integer" }
  if (type === "packed") return { kind, note: "is read and written as the server's own bytes" }
  // A ? may stand for another character.
  const areKnown = !isOdd && !labels?.some((label) => label.includes("?"))
  return { kind, labels: areKnown ? labels : undefined, depth: type === "set" ? 1 : 0 }
}

export const mysql = (sql: SqlClient): Survey => ({
  tables: Effect.map(
    readTexts(sql`
      SELECT table_name, table_type FROM information_schema.tables
      WHERE table_schema = database() AND table_type <> 'SEQUENCE' ORDER BY CAST(table_name AS BINARY)`),
    (rows) =>
      rows.map(([name = "", type]) => ({
        name,
        bareName: name,
        quoted: quote(name),
        isView: type === "VIEW",
        maySample: type !== "VIEW",
      })),
  ),
  traits: ({ quoted }) => {
    const [name, schema] = splitTableName(quoted)
    return sql`
      SELECT IF(table_type = 'VIEW', 'true', 'false'), IF(table_type = 'VIEW', 'false', 'true')
      FROM information_schema.tables WHERE table_schema = coalesce(${schema}, database()) AND table_name = ${name}`
  },
  keys: ({ quoted }) => selectUniqueKeys(sql, quoted),
  foreignKeys: ({ name }) => sql`
    SELECT constraint_name, column_name,
      IF(referenced_table_schema = database(), referenced_table_name,
        CONCAT(referenced_table_schema, '.', referenced_table_name)),
      referenced_column_name
    FROM information_schema.key_column_usage
    WHERE table_schema = database() AND table_name = ${name} AND referenced_table_name IS NOT NULL
    ORDER BY constraint_name, ordinal_position`,
  triggers: ({ quoted }) => {
    const [name, schema] = splitTableName(quoted)
    return sql`
      SELECT trigger_name, 'before', action_statement FROM information_schema.triggers
      WHERE event_object_schema = coalesce(${schema}, database()) AND event_object_table = ${name}
        AND event_manipulation = 'INSERT' AND action_timing = 'BEFORE'`
  },
  fit: Effect.fnUntraced(function* (table, columns) {
    const test = ({ column }: TableColumn, pattern: string): string =>
      `CAST(${quote(column)} AS CHAR) REGEXP '${pattern}'`
    const odd = yield* findOddColumns(sql.unsafe, table, columns, findOdd, test)
    const [[mode = ""] = []] = yield* readTexts(sql`SELECT @@sql_mode`)
    // MariaDB's JSON is text with a check, which information_schema hides from a user who may only read.
    // One who may read only some columns gets no definition either, and so the JSON as text.
    const shown = readTexts(sql.unsafe(`SHOW CREATE TABLE ${table.quoted}`))
    const [[, definition = ""] = []] = yield* Effect.orElseSucceed(shown, () => [])
    return columns.map((column, at): Fit => {
      const isJson = column.type === "text" && definition.includes(`CHECK (json_valid(${quote(column.column)}))`)
      return isJson ? { kind: "json" } : fitColumn(column, odd[at] === true, mode)
    })
  }),
  // No privilege for the table or a column.
  isOfTable: ({ errno }) => errno === 1142 || errno === 1143,
  returnsIds: false,
})
