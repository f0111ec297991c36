/** Rows whose cells are in their JSON form, decoded by their columns' schemas. */
import { memoize } from "effect/Function"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaJITCompiler from "effect/schema/SchemaJITCompiler"
import * as SchemaAST from "effect/SchemaAST"
import { formatIssue, listIssues } from "../input.ts"
import type { Column } from "./column.ts"

/** Throws if the value does not fit, since the fault is the server's. Undefined means that the key is absent. */
export const decodeCell = (table: string, column: Column, json: unknown): unknown => {
  if (json === null && column.nullable && !column.takesNull) return undefined
  const decoded = column.fromJson()(json)
  if (Result.isSuccess(decoded)) return decoded.success
  throw new TypeError(
    `A value in ${table}.${column.name} does not fit its schema: ${listIssues(decoded.failure).map(formatIssue).join("; ")}`,
  )
}

const plainTags: ReadonlyArray<string> = ["String", "Number", "Boolean", "Literal", "Null", "Undefined"]

const isItsOwnJson = (ast: SchemaAST.AST): boolean =>
  !ast.encoding && (ast._tag === "Union" ? ast.types.every(isItsOwnJson) : plainTags.includes(ast._tag))

/** Whether a cell is its own value. Most are, and checking one costs far less than decoding it. */
const guardOf = memoize(({ schema }: Column): ((json: unknown) => boolean) => {
  if (!isItsOwnJson(schema.ast)) return () => false
  SchemaJITCompiler.enable(SchemaAST.toType(schema.ast))
  return Schema.is(schema)
})

export const rowDecoder = (
  table: string,
  columns: ReadonlyArray<Column>,
): ((cells: ReadonlyArray<unknown>) => Record<string, unknown>) => {
  const parts = columns.map((column, index) => ({ column, index, isOwnValue: guardOf(column) }))
  return (cells) => {
    const row: Record<string, unknown> = {}
    for (const { column, index, isOwnValue } of parts) {
      const json = cells[index]
      const value = isOwnValue(json) ? json : decodeCell(table, column, json)
      if (value !== undefined) row[column.name] = value
    }
    return row
  }
}
