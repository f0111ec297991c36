/** The JSON Schemas of `Adapter.describe`, taken apart. */
import type { JsonSchema } from "effect/JsonSchema"
import type * as Adapter from "../../core/Adapter.ts"

/** The key in `$defs` that a reference points to. A JSON Pointer escapes `/` and `~`, and its URI form much else. */
export const readDefinitionName = (reference: string): string =>
  decodeURIComponent(reference.slice("#/$defs/".length)).replaceAll("~1", "/").replaceAll("~0", "~")

export const getProperty = (input: JsonSchema, name: string): JsonSchema => {
  const property = (input.properties as Record<string, JsonSchema>)[name]
  if (!property) throw new Error(`The schema has no property ${name}`)
  return property
}

/** An action's input with some of its fields alone. */
export const pickFields = (input: JsonSchema, fields: ReadonlyArray<Adapter.Field>): JsonSchema => {
  const required = fields.filter(({ optional }) => !optional).map(({ name }) => name)
  const properties = Object.fromEntries(fields.map(({ name }) => [name, getProperty(input, name)]))
  const isClosed = input.additionalProperties === false
  return {
    type: "object",
    properties,
    ...(required.length > 0 && { required }),
    ...(isClosed && { additionalProperties: false }),
  }
}
