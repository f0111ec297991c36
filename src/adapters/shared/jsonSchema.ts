/** JSON Schema for what an action takes and gives, as callers outside see it. */
import type { Definitions, JsonSchema } from "effect/JsonSchema"
import * as Schema from "effect/Schema"
import type { Definition } from "../../core/internal/action/definition.ts"
import { binaryOf, type Property, membersOf } from "../../core/internal/input/shape.ts"

/** Collects the named schemas that its results refer to. */
export class Describer {
  readonly definitions: Definitions = {}
  readonly #base: string

  /** `base` is where the definitions will stand, such as `#/$defs/`. */
  constructor(base: string) {
    this.#base = base
  }

  schema(schema: Schema.Constraint): JsonSchema {
    const document = Schema.toJsonSchemaDocument(schema)
    const rename = (suffix: string): typeof document =>
      JSON.parse(
        JSON.stringify(document).replace(
          /"\$ref":"#\/\$defs\/([^"]+)"/g,
          (_, name: string) => `"$ref":"${this.#base}${keyOf(decodeURIComponent(name))}${suffix}"`,
        ),
      ) as typeof document
    // Two schemas may use one name for different things.
    for (let round = 1; ; round++) {
      const suffix = round === 1 ? "" : `_${round}`
      const { schema, definitions } = rename(suffix)
      const named = Object.entries(definitions).map(([name, definition]) => [keyOf(name) + suffix, definition] as const)
      if (
        named.some(
          ([name, own]) => name in this.definitions && JSON.stringify(this.definitions[name]) !== JSON.stringify(own),
        )
      )
        continue
      Object.assign(this.definitions, Object.fromEntries(named))
      return schema
    }
  }

  field({ input }: Definition, field: Property): JsonSchema {
    const binary = binaryOf(field)
    const file = { type: "string", format: "binary", contentMediaType: "application/octet-stream" }
    const own = binary
      ? binary.many
        ? { type: "array", items: file }
        : file
      : (field.jsonSchema?.() ?? this.schema(input.fields[field.name]!))
    const fallback = field.fallback?.()
    return {
      ...(membersOf(field.shape).some(({ kind }) => kind === "null") ? own : withoutNull(own)),
      ...(field.shape.kind === "time" && { format: "date-time" }),
      ...(field.description !== undefined && { description: field.description }),
      ...(fallback !== undefined && { default: fallback }),
    }
  }

  object(definition: Definition, fields: ReadonlyArray<Property>): JsonSchema {
    const required = fields.filter(({ optional }) => !optional).map(({ name }) => name)
    const properties = Object.fromEntries(fields.map((field) => [field.name, this.field(definition, field)]))
    return { type: "object", properties, ...(required.length > 0 && { required }) }
  }
}

const keyOf = (name: string): string => name.replace(/~[01]|[^\w.-]/g, "_")

/** Schema writes `undefined` as null, which would only mislead a caller. */
const withoutNull = (schema: JsonSchema): JsonSchema => {
  const { anyOf, ...rest } = schema as { readonly anyOf?: ReadonlyArray<JsonSchema> }
  const members = anyOf?.filter(({ type }) => type !== "null")
  return !members ? schema : members.length === 1 ? { ...members[0], ...rest } : { ...rest, anyOf: members }
}
