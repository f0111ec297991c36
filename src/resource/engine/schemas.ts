/** The input and output schemas of a resource's actions. */
import { memoize } from "effect/Function"
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import * as Struct from "effect/Struct"
import { docsNameKey, listMembers } from "../../core/toolkit/actions/describe.ts"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { annotateField } from "../../core/toolkit/input.ts"
import { includable } from "../../criteria/toolkit/model.ts"
import { countFields, omissible } from "../../criteria/toolkit/schemas.ts"
import type { ToMany } from "../relations.ts"
import type { Outline, OutlineLink } from "./outline.ts"

type Fields = Record<string, Schema.Top>

const fieldsFrom = (columns: Iterable<Column>, toSchema: (column: Column) => Schema.Top): Fields =>
  Object.fromEntries([...columns].map((column) => [column.name, toSchema(column)]))

export const keyFields = ({ key }: Outline): Fields =>
  key.length === 1
    ? { id: key[0].schema }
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

export const ownRow: (outline: Outline) => Schema.Struct<Fields> = memoize(({ visible, name, options }) =>
  Schema.Struct(fieldsFrom(visible.columns.values(), ({ schema }) => schema)).annotate({
    [docsNameKey]: SchemaAST.resolveIdentifier(options.schema.ast) ?? `${name}Row`,
  }),
)

/** The version that the caller has read. A write that gives another is refused. */
export const versionFields = ({ version }: Outline): Fields => {
  const schema = Schema.Int.annotate({ description: "Refuses the write unless the row still has this" })
  return version ? { [version.name]: Schema.optionalKey(schema) } : {}
}

/** A list for each nested relation. The target may be defined later, or be the resource itself. */
const makeLists = (
  outline: Outline,
  toLine: (target: Outline, foreignKey: ReadonlyArray<string>) => Schema.Top,
): Fields =>
  Object.fromEntries(
    (outline.options.nested ?? []).map((name) => {
      const relation = outline.options.relations?.[name] as ToMany
      const link = outline.visible.links.get(name) as OutlineLink
      return [name, Schema.Array(Schema.suspend(() => toLine(link.to(), [relation.foreignKey].flat())))]
    }),
  )

/** They are made once, or a tree's schema would have no end. A line gets its key from its parent. */
export const createFields: (outline: Outline) => Fields = memoize((outline) => {
  const lists = makeLists(outline, (target, foreignKey) => Schema.Struct(Struct.omit(createFields(target), foreignKey)))
  return { ...newFields(writable(outline, true)), ...Record.map(lists, (list) => Schema.optionalKey(list)) }
})

/** A new row, with its lines. */
export const createdRow: (outline: Outline) => Schema.Top = memoize((outline) =>
  outline.options.nested?.length
    ? Schema.Struct({ ...ownRow(outline).fields, ...makeLists(outline, createdRow) }).annotate({
        identifier: `${outline.name}Created`,
      })
    : ownRow(outline),
)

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
