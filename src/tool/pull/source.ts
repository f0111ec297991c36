/** The text of a table's model and resource. The database's own text appears only inside string literals. */
import type { Kind } from "../../core/toolkit/columns/column.ts"
import type { Files } from "../files.ts"
import { capitalize, literal, toAscii } from "./names.ts"
import type { Field, Plan } from "./plan.ts"
import type { Relation } from "./relations.ts"

const list = (texts: ReadonlyArray<string>): string => `[${texts.map(literal).join(", ")}]`

const oneOrList = (texts: ReadonlyArray<string>): string =>
  texts.length === 1 ? texts.map(literal).join("") : list(texts)

const listNames = (fields: ReadonlyArray<Field>): Array<string> => fields.map(({ name }) => name)

const listColumns = (fields: ReadonlyArray<Field>): Array<string> => fields.map(({ column }) => column.name)

/** An object literal, from its entries and comments. */
const block = (lines: ReadonlyArray<string>): string =>
  `{\n${lines.map((line) => `  ${line.replaceAll("\n", "\n  ")}${line.startsWith("//") ? "" : ","}\n`).join("")}}`

const schemas: Readonly<Record<Kind, string>> = {
  text: "String",
  integer: "Int",
  bigint: "BigInt",
  number: "Finite",
  decimal: "BigDecimal",
  boolean: "Boolean",
  time: "Date",
  bytes: "Uint8Array",
  json: "Json",
}

const renderSchema = ({ kind, column: { labels, depth = 0 } }: Field): string => {
  // A field of only these words would be taken for a number's.
  const hasLabels = labels?.some((label) => !/^(NaN|-?Infinity)$/.test(label))
  const item = labels && hasLabels ? `Literals(${list(labels)})` : schemas[kind]
  return `${"Schema.Array(".repeat(depth)}Schema.${item}${")".repeat(depth)}`
}

/** A column with a default is optional, so that `create` can leave it to the database. */
const renderField = (field: Field, { id, hasKey }: Plan): string => {
  const { name, column } = field
  const schema = renderSchema(field)
  if (column.nullable) return `${name}: Schema.NullOr(${schema})`
  const isOptional = hasKey && column.filled !== undefined && column.filled !== "always" && !id.includes(field)
  return `${name}: ${isOptional ? `Schema.optionalKey(${schema})` : schema}`
}

const renderColumnsOption = ({ fields }: Plan): Array<string> => {
  const renamed = fields.filter(({ name, column }) => name !== column.name)
  const isSnakeCase = ({ name, column }: Field): boolean =>
    /^[a-z][a-z\d]*([A-Z][a-z\d]+)*$/.test(name) && name.replace(/[A-Z]/g, "_$&").toLowerCase() === column.name
  if (renamed.length === 0) return []
  if (fields.every(isSnakeCase)) return ['columns: "snake_case"']
  return [`columns: ${block(renamed.map(({ name, column }) => `${name}: ${literal(column.name)}`))}`]
}

const renderWriteOptions = ({ table, fields, id, hasKey }: Plan): Array<string> => {
  if (!hasKey) return ["// No key tells its rows apart. If some fields do, make those the id.", "readOnly: true"]
  // A key that refers to another row is the caller's to give, even where the database could count it up. So is a time.
  const isGenerated = ({ column }: Field): boolean =>
    column.filled === "always" ||
    (column.filled === "serial" &&
      !/date|time/i.test(column.declared) &&
      !table.foreignKeys.some(({ columns }) => columns.includes(column.name)))
  const readOnly = fields.filter((field) =>
    id.includes(field) ? id.length > 1 && isGenerated(field) : field.column.filled === "always",
  )
  return [
    ...(id.length === 1 && !id.some(isGenerated) ? ["generatedId: false"] : []),
    ...(readOnly.length > 0 ? [`readOnly: ${list(listNames(readOnly))}`] : []),
  ]
}

const renderRelation = (relation: Relation): string => {
  const link =
    relation.kind === "manyToMany"
      ? block([
          `through: ${literal(relation.through.table.name)}`,
          `from: ${oneOrList(listColumns(relation.from))}`,
          `to: ${oneOrList(listColumns(relation.to))}`,
        ])
      : oneOrList(listNames(relation.foreignKey))
  return `${relation.name}: Resource.${relation.kind}(() => ${relation.target.variable}, ${link})`
}

export const renderTable = (plan: Plan, relations: ReadonlyArray<Relation>): Files => {
  const { variable, file, table, fields, id } = plan
  const model = `${capitalize(variable)}Model`
  const imports = [...new Set(relations.map(({ target }) => target))]
    .filter((target) => target !== plan)
    .map((target) => `import { ${target.variable} } from ${literal(`./${target.file}`)}\n`)
  const secrets = listNames(fields.filter(({ looksSecret }) => looksSecret))
  const options = [
    `table: ${literal(table.name)}`,
    `id: ${oneOrList(listNames(id))}`,
    `schema: ${model}`,
    ...renderColumnsOption(plan),
    ...renderWriteOptions(plan),
    ...(secrets.length > 0 ? [`// To hide what looks secret from callers, add writeOnly: ${list(secrets)}`] : []),
    ...(relations.length > 0 ? [`relations: ${block(relations.map(renderRelation))}`] : []),
    "// Give it rules before you list it, or a resource that has a relation to it, in a route or a command.",
    "rules: []",
  ]
  return {
    [`models/${file}`]: `import { Schema } from "effect"

export const ${model} = Schema.Struct(${block(fields.map((field) => renderField(field, plan)))})
`,
    [`actions/${file}`]: `import { Resource } from "stagecraft/resource"
import { ${model} } from "../models/${file}"
${imports.join("")}
export const ${variable} = Resource.make("${toAscii(file.slice(0, -3))}", ${block(options)})
`,
  }
}
