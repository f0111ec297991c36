/** The named schemas of an OpenAPI document. Generators make a type of each, under its name. */
import type { Definitions, JsonSchema } from "effect/JsonSchema"
import type { Shape } from "../../../../core/toolkit/actions/describe.ts"
import { readDefinitionName } from "../../../shared/jsonSchema.ts"
import { markTimes } from "./times.ts"

const base = "#/components/schemas/"

/** `todos.create` as `TodosCreate`. */
export const pascalCase = (name: string): string =>
  name.replace(/(?:^|[^a-z\d]+)([a-z\d]?)/gi, (_, first: string) => first.toUpperCase())

/** What Schema calls a recursive schema that has no identifier. */
const anonymous = /^(Objects|Arrays|Union|Suspend|Declaration)_\d*$/

const replaceRefs = (schema: JsonSchema, replace: (name: string) => string): string =>
  JSON.stringify(schema).replace(
    /"\$ref":"(#\/\$defs\/[^"]+)"/g,
    (_, reference: string) => `"$ref":"${replace(readDefinitionName(reference))}"`,
  )

/** Schema gives a literal the type that `typeof` does, and no value is both an object and null. */
const withNulls = (schema: JsonSchema): JsonSchema =>
  JSON.parse(JSON.stringify(schema).replaceAll('"type":"object","enum":[null]', '"type":"null"')) as JsonSchema

/** Equal for two definitions that say the same, in themselves and in all that they refer to. */
const computeSignature = (name: string, definitions: Definitions): string => {
  const reached = [name]
  const assignIndex = (other: string): string =>
    String(reached.includes(other) ? reached.indexOf(other) : reached.push(other) - 1)
  let signature = ""
  for (const each of reached)
    signature += (anonymous.test(each) ? "" : each) + replaceRefs(definitions[each] ?? {}, assignIndex)
  return signature
}

export class Schemas {
  readonly definitions: Definitions = {}
  readonly #names = new Map<string, string>()
  readonly #taken = new Set<string>()

  /** Takes a schema's `$defs` over, and gives it with references to them. One with no name is called after `owner`. */
  add(original: JsonSchema, shape: Shape, owner: string): JsonSchema {
    const { $defs = {}, ...schema } = markTimes(withNulls(original), shape) as { readonly $defs?: Definitions }
    const refer = (name: string): string =>
      this.#define(
        computeSignature(name, $defs),
        // Schema adds "Encoded" to the name of a class, and callers see no other form of it.
        anonymous.test(name) ? `${owner}Node` : name.replace(/(?<=.)Encoded(?=(_\d+)?$)/, ""),
        () => JSON.parse(replaceRefs($defs[name] ?? {}, refer)) as JsonSchema,
      )
    return JSON.parse(replaceRefs(schema, refer)) as JsonSchema
  }

  /** Names a schema that has parts. Equal schemas of one `group` share the name of the first. */
  share(schema: JsonSchema, name: string, group = name): JsonSchema {
    const text = JSON.stringify(schema)
    return text.includes('"properties":') ? { $ref: this.#define(`${group} ${text}`, name, () => schema) } : schema
  }

  /** The definition that a schema refers to, or else the schema itself. */
  resolve(schema: JsonSchema): JsonSchema {
    return typeof schema.$ref === "string" ? (this.definitions[schema.$ref.slice(base.length)] ?? schema) : schema
  }

  #define(signature: string, wanted: string, make: () => JsonSchema): string {
    const known = this.#names.get(signature)
    if (known !== undefined) return base + known
    const stem = wanted.replace(/[^\w.-]/g, "_")
    let name = stem
    // `book` and `Book` would be one type in a generated client.
    for (let count = 2; this.#taken.has(pascalCase(name).toLowerCase()); count++) name = `${stem}_${count}`
    this.#taken.add(pascalCase(name).toLowerCase())
    this.#names.set(signature, name)
    this.definitions[name] = make()
    return base + name
  }
}
