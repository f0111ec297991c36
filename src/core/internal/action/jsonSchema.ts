/** JSON Schema for what an action takes and gives, as callers outside see it. */
import type { JsonSchema } from "effect/JsonSchema"
import * as Schema from "effect/Schema"
import * as Struct from "effect/Struct"
import { findFileInfo, listMembers, type Property } from "../input/shape.ts"
import type { Definition } from "./definition.ts"

export const toJsonSchema = (given: Schema.Constraint, isStrict = false): JsonSchema => {
  const { schema, definitions } = Schema.toJsonSchemaDocument(given, {
    onExcessProperty: isStrict ? "error" : "ignore",
  })
  return Object.keys(definitions).length > 0 ? { ...schema, $defs: definitions } : schema
}

/** Schema writes `undefined` as null, which would only mislead a caller. */
const withoutNull = (schema: JsonSchema): JsonSchema => {
  const { anyOf, ...rest } = schema as { readonly anyOf?: ReadonlyArray<JsonSchema> }
  const members = anyOf?.filter(({ type }) => type !== "null")
  if (!members) return schema
  return members.length === 1 ? { ...members[0], ...rest } : { ...rest, anyOf: members }
}

/** Undefined for a field that its schema describes. */
const describeSpecialField = (field: Property): JsonSchema | undefined => {
  const file = findFileInfo(field)
  if (!file) return field.jsonSchema?.()
  const bytes = field.jsonSchema?.() ?? {
    type: "string",
    format: "binary",
    contentMediaType: "application/octet-stream",
  }
  return file.many ? { type: "array", items: bytes } : bytes
}

const completed = (field: Property, schema: JsonSchema): JsonSchema => {
  const fallback = field.secret ? undefined : field.fallback?.()
  return {
    ...(listMembers(field.shape).some(({ kind }) => kind === "null") ? schema : withoutNull(schema)),
    ...(field.shape.kind === "time" && { format: "date-time" }),
    ...(field.description !== undefined && { description: field.description }),
    ...(fallback !== undefined && { default: fallback }),
  }
}

export const inputJsonSchema = ({ input, isStrict }: Definition, fields: ReadonlyArray<Property>): JsonSchema => {
  const special = fields.map(describeSpecialField)
  const ordinary = fields.filter((_, index) => !special[index]).map(({ name }) => name)
  const { properties, $defs } = toJsonSchema(Schema.Struct(Struct.pick(input.fields, ordinary)), isStrict)
  const describeProperty = (field: Property, index: number): JsonSchema =>
    completed(field, special[index] ?? (properties as Record<string, JsonSchema>)[field.name] ?? {})
  const required = fields.filter(({ optional }) => !optional).map(({ name }) => name)
  return {
    type: "object",
    properties: Object.fromEntries(fields.map((field, index) => [field.name, describeProperty(field, index)])),
    ...(required.length > 0 && { required }),
    ...(isStrict && { additionalProperties: false }),
    ...($defs !== undefined && { $defs }),
  }
}
