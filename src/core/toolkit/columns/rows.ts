/** Rows whose cells are in their JSON form, decoded by their columns' schemas. */
import { memoize } from "effect/Function"
import * as Option from "effect/Option"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaJITCompiler from "effect/schema/SchemaJITCompiler"
import * as SchemaAST from "effect/SchemaAST"
import { formatIssue, listIssues } from "../input.ts"
import { type Column, isDeclared, isItsOwnJson, isNoneIfAbsent, listUnionMembers } from "./column.ts"

class Misfit extends TypeError {}

/** Throws if the value does not fit, since the fault is the server's. Undefined means that the key is absent. */
export const decodeCell = (table: string, column: Column, json: unknown): unknown => {
  if (json === null && column.nullable && !column.takesNull)
    return isNoneIfAbsent(column.schema.ast) ? Option.none() : undefined
  const decoded = column.fromJson()(json)
  if (Result.isSuccess(decoded)) return decoded.success
  throw new Misfit(
    `A value in ${table}.${column.name} does not fit its schema: ${listIssues(decoded.failure).map(formatIssue).join("; ")}`,
  )
}

const isPlainDate = (ast: SchemaAST.AST): boolean => !ast.encoding && isDeclared(ast, "Date")

/** Most cells are their own value, or a date's text. Checking that value costs far less than decoding the cell. */
const getReader = memoize((column: Column): ((table: string, json: unknown) => unknown) => {
  const { schema, kind } = column
  const members = listUnionMembers(schema.ast)
  const isDate = kind === "time" && members.some(isPlainDate)
  if (!members.every((ast) => isItsOwnJson(ast) || (isDate && isPlainDate(ast))))
    return (table, json) => decodeCell(table, column, json)
  SchemaJITCompiler.enable(SchemaAST.toType(schema.ast))
  const fits = Schema.is(schema)
  return (table, json) => {
    const value = isDate && typeof json === "string" ? new Date(json) : json
    return fits(value) ? value : decodeCell(table, column, json)
  }
})

/** With the columns of the id, a row that does not fit is named. */
export const rowDecoder = (
  table: string,
  columns: ReadonlyArray<Column>,
  key: ReadonlyArray<Column> = [],
): ((cells: ReadonlyArray<unknown>) => Record<string, unknown>) => {
  const parts = columns.map((column, index) => ({ name: column.name, index, read: getReader(column) }))
  const describeRow = (cells: ReadonlyArray<unknown>): string =>
    key.map((column) => `${column.name} ${JSON.stringify(cells[columns.indexOf(column)])}`).join(" and ")
  return (cells) => {
    const row: Record<string, unknown> = {}
    try {
      for (const { name, index, read } of parts) {
        const value = read(table, cells[index])
        if (value !== undefined) row[name] = value
      }
    } catch (error) {
      if (!(error instanceof Misfit) || key.length === 0) throw error
      throw new TypeError(`${error.message} (in the row with ${describeRow(cells)})`)
    }
    return row
  }
}
