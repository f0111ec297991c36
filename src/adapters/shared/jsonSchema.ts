/** The JSON Schemas of `Adapter.describe`, as parts of one document. */
import type { Definitions, JsonSchema } from "effect/JsonSchema"
import type * as Adapter from "../../core/Adapter.ts"

const keyOf = (name: string): string => name.replace(/~[01]|[^\w.-]/g, "_")

/** The named schemas of a document. */
export class Components {
  readonly definitions: Definitions = {}
  readonly #base: string

  /** `base` is where the definitions will stand, such as `#/components/schemas/`. */
  constructor(base: string) {
    this.#base = base
  }

  /** Takes a schema's `$defs` over, and gives the schema with references to them. */
  add(source: JsonSchema): JsonSchema {
    const text = JSON.stringify(source)
    // Two schemas may use one name for different things, and then the later gets a suffix.
    for (let round = 1; ; round++) {
      const suffix = round === 1 ? "" : `_${round}`
      const { $defs = {}, ...schema } = JSON.parse(
        text.replace(
          /"\$ref":"#\/\$defs\/([^"]+)"/g,
          (_, name: string) => `"$ref":"${this.#base}${keyOf(decodeURIComponent(name))}${suffix}"`,
        ),
      ) as { readonly $defs?: Definitions }
      const named = Object.entries($defs).map(([name, definition]) => [keyOf(name) + suffix, definition] as const)
      if (named.some(([name, definition]) => this.#isTaken(name, definition))) continue
      Object.assign(this.definitions, Object.fromEntries(named))
      return schema
    }
  }

  /** The definition that a schema refers to, or else the schema itself. */
  resolve(schema: JsonSchema): JsonSchema {
    return typeof schema.$ref === "string" ? this.definitions[schema.$ref.slice(this.#base.length)]! : schema
  }

  #isTaken(name: string, definition: JsonSchema): boolean {
    return name in this.definitions && JSON.stringify(this.definitions[name]) !== JSON.stringify(definition)
  }
}

export const propertyOf = (input: JsonSchema, name: string): JsonSchema =>
  (input.properties as Record<string, JsonSchema>)[name]!

/** An action's input with some of its fields alone. */
export const pickFields = (input: JsonSchema, fields: ReadonlyArray<Adapter.Field>): JsonSchema => {
  const required = fields.filter(({ optional }) => !optional).map(({ name }) => name)
  const properties = Object.fromEntries(fields.map(({ name }) => [name, propertyOf(input, name)]))
  return { type: "object", properties, ...(required.length > 0 && { required }) }
}
