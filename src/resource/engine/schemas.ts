/** The input and output schemas of a resource's actions. */
import { memoize } from "effect/Function"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { docsNameKey, listMembers } from "../../core/toolkit/describe.ts"
import { annotateField } from "../../core/toolkit/input.ts"
import { includable } from "../../criteria/toolkit/model.ts"
import { countFields, omissible } from "../../criteria/toolkit/schemas.ts"
import type { Outline, OutlineLink } from "./outline.ts"

type Fields = Record<string, Schema.Top>

const fieldsFrom = (columns: Iterable<Column>, schemaOf: (column: Column) => Schema.Top): Fields =>
  Object.fromEntries([...columns].map((column) => [column.name, schemaOf(column)]))

export const keyFields = ({ key }: Outline): Fields =>
  key.length === 1
    ? { id: key[0]!.schema }
    : Object.fromEntries(key.map(({ name, schema }, keyIndex) => [name, annotateField(schema, { keyIndex })]))

/** The columns that callers write, in a new row or a change. They choose a composite id, but for its read-only parts. */
export const writable = ({ columns, key, readOnly, options }: Outline, isNew: boolean): Array<Column> =>
  [...columns.values()].filter((column) => {
    if (!key.includes(column)) return !readOnly.includes(column)
    return isNew && (key.length === 1 ? options.generatedId === false : !readOnly.includes(column))
  })

export const newFields = (columns: ReadonlyArray<Column>): Fields =>
  fieldsFrom(columns, ({ schema, takesNull }) => (takesNull ? Schema.optionalKey(schema) : schema))

/** JSON's null would read as `undefined` for an optional column, and leave its value as it is. */
const refuseNull = ({ takesNull, nullable, shape }: Column): { readonly ifNull?: string } => {
  if (takesNull || listMembers(shape).some(({ kind }) => kind === "any")) return {}
  return { ifNull: nullable ? "Cannot be null; to clear it, replace the row without it" : "Cannot be null" }
}

/** A field that is left out keeps its value, so none has a default. */
export const patchFields = (columns: ReadonlyArray<Column>): Fields =>
  fieldsFrom(columns, (column) =>
    annotateField(omissible(column), { fallback: () => undefined, ...refuseNull(column) }),
  )

export const ownRow = ({ visible, name, options }: Outline): Schema.Struct<Fields> =>
  Schema.Struct(fieldsFrom(visible.columns.values(), ({ schema }) => schema)).annotate({
    [docsNameKey]: SchemaAST.resolveIdentifier(options.schema.ast) ?? `${name}Row`,
  })

/** All but the id is optional, since criteria choose the fields and the relations. */
export const readRow: (outline: Outline) => Schema.Top = memoize(({ visible, key, name }) => {
  const related: Array<[string, Schema.Top]> = [...visible.links.values()]
    .filter((link) => includable(visible, link.name))
    .map((link) => {
      const target = Schema.suspend(() => readRow((link as OutlineLink).to()))
      return [link.name, Schema.optionalKey(link.many ? Schema.Array(target) : Schema.NullOr(target))]
    })
  const columns = fieldsFrom(visible.columns.values(), (column) =>
    key.includes(column) ? column.schema : omissible(column),
  )
  return Schema.Struct({ ...columns, ...Object.fromEntries(related), ...countFields(visible) }).annotate({
    identifier: name,
  })
})
