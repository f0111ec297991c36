/**
 * JSON Schema in the small dialect that hosts and models share: no references, no tuples, one type for each value.
 * What it cannot say goes into descriptions. The action's own schema still checks every call.
 */
import type { Definitions, JsonSchema } from "effect/JsonSchema"
import * as Predicate from "effect/Predicate"
import * as Record from "effect/Record"

type Schemas = ReadonlyArray<JsonSchema>

const nameType = (value: unknown): string => {
  if (value === null) return "null"
  return Array.isArray(value) ? "array" : typeof value
}

const unite = (members: Schemas): JsonSchema => {
  const distinct = [...new Map(members.map((member) => [JSON.stringify(member), member])).values()]
  const [only, other] = distinct
  return only && !other ? only : { anyOf: distinct }
}

/** Every list must say what it holds, so lists directly in lists have to stop at some depth. */
const anyValue = (depth: number): JsonSchema => ({
  anyOf: [
    ...["string", "number", "boolean", "null", "object"].map((type) => ({ type })),
    ...(depth > 0 ? [{ type: "array", items: anyValue(depth - 1) }] : []),
  ],
})

const withNote = (schema: JsonSchema, note: string): JsonSchema => ({
  ...schema,
  description: [schema.description, note].filter(Predicate.isString).join("\n"),
})

const summarize = ({ type, anyOf }: JsonSchema): string =>
  typeof type === "string" ? type : ((anyOf as Schemas | undefined)?.map(summarize).join(" or ") ?? "any value")

/** A tuple becomes a list of any of its members. A draft-07 validator would hold the first ones to the rest's schema. */
const withoutTuple = ({ prefixItems, ...schema }: JsonSchema): JsonSchema => {
  const first = (prefixItems ?? []) as Schemas
  const { items } = schema
  if (items === false) schema.maxItems = first.length
  if (first.length === 0) return items === false ? { ...schema, items: { type: "string" } } : schema
  const rest = schema.maxItems === first.length ? [] : [Predicate.isObject(items) ? items : {}]
  const order = [...first.map(summarize), ...rest.map((member) => `then any number of ${summarize(member)}`)]
  return withNote({ ...schema, items: unite([...first, ...rest]) }, `In order: ${order.join(", ")}.`)
}

/** An enum or a list of types becomes a union whose members have one type each. */
const withSingleType = (schema: JsonSchema): JsonSchema => {
  const { type, enum: listed, const: only, items, ...rest } = schema
  const values = only === undefined ? (listed as ReadonlyArray<unknown> | undefined) : [only]
  if (values) {
    const members = [...new Set(values.map(nameType))].map((kind) =>
      kind === "null"
        ? { type: kind }
        : { type: type === "integer" ? type : kind, enum: values.filter((value) => nameType(value) === kind) },
    )
    return { ...rest, ...unite(members) }
  }
  if (!Array.isArray(type)) return schema
  return { ...rest, ...unite(type.map((type: string) => (type === "array" ? { type, items } : { type }))) }
}

/** OpenAI compiles patterns with Python's `re`, which lacks Unicode properties and these forms of group and escape. */
const isForeign = (pattern: unknown): pattern is string =>
  typeof pattern === "string" && /\\[pPu]\{|\(\?<(?![=!])/.test(pattern)

const withoutForeignPatterns = (schema: JsonSchema): JsonSchema => {
  const { pattern, ...withoutPattern } = schema
  if (isForeign(pattern)) return withNote(withoutPattern, `Matches the regular expression ${pattern}`)
  const { patternProperties = {}, ...withoutKeys } = schema
  const keys = Object.keys(patternProperties as Definitions)
  return keys.some(isForeign)
    ? withNote(
        {
          ...withoutKeys,
          additionalProperties:
            schema.additionalProperties === false ? unite(Object.values(patternProperties as Definitions)) : true,
        },
        `Keys match the regular expression ${keys.join(" or ")}`,
      )
    : schema
}

/** `visit` is also told the path to each schema that is directly inside, and its keyword. */
const mapInner = (
  schema: JsonSchema,
  path: string,
  visit: (inner: JsonSchema, path: string, keyword: string) => JsonSchema,
): JsonSchema =>
  Record.map(schema, (value, keyword) => {
    const at = (inner: unknown, path: string): unknown =>
      Predicate.isObject(inner) ? visit(inner, path, keyword) : inner
    const below = (name: string): string => (path ? `${path}.${name}` : name)
    switch (keyword) {
      case "properties":
      case "patternProperties":
        return Record.map(value as Definitions, (inner, name) => at(inner, below(name)))
      case "anyOf":
      case "oneOf":
      case "allOf":
        return (value as Schemas).map((inner) => at(inner, path))
      case "prefixItems":
        return (value as Schemas).map((inner, index) => at(inner, `${path}[${index}]`))
      case "items":
      case "contains":
        return at(value, `${path}[]`)
      case "additionalProperties":
      case "propertyNames":
        return at(value, below("*"))
      case "contentSchema":
      case "not":
        return at(value, path)
      default:
        return value
    }
  })

/** The types that a schema allows, and nothing of what is in them. */
const toOutline = ({ type, anyOf, oneOf }: JsonSchema): JsonSchema => {
  const members = (anyOf ?? oneOf) as Schemas | undefined
  if (type) return { type }
  return members ? unite(members.map(toOutline)) : {}
}

/** Writes definitions out where they are used. A recursive one is written once, and later uses name that place. */
const inline = (root: JsonSchema, resolve: (reference: JsonSchema) => JsonSchema): JsonSchema => {
  const places = new Map<string, string>()
  let repeats = 0
  const visit = (schema: JsonSchema, path: string): JsonSchema => {
    const { $ref, ...own } = schema
    if (typeof $ref !== "string") return mapInner(schema, path, visit)
    // A reference that points outside the document says nothing to a model.
    if (!$ref.startsWith("#/$defs/")) return mapInner(own, path, visit)
    const place = places.get($ref)
    if (place !== undefined) {
      repeats++
      return withNote({ ...toOutline(resolve(schema)), ...own }, `Has the same form as ${place || "the whole"}.`)
    }
    const before = repeats
    places.set($ref, path)
    const written = { ...visit(resolve(schema), path), ...mapInner(own, path, visit) }
    if (repeats === before) places.delete($ref)
    return written
  }
  return visit(root, "")
}

const simplify = (original: JsonSchema, anything: JsonSchema): JsonSchema => {
  // Members that were made wider may overlap, which `oneOf` forbids.
  const { oneOf, ...rest } = original
  const schema = withoutForeignPatterns(withSingleType(withoutTuple(oneOf ? { ...rest, anyOf: oneOf } : rest)))
  if (schema.type === "array") schema.items ??= {}
  const simple = mapInner(schema, "", (inner, _, keyword) =>
    // A wider schema under `not` would refuse more, and a check under `allOf` has its type from outside.
    keyword === "not" ? inner : simplify(inner, keyword === "allOf" ? {} : anything),
  )
  return simple.type || simple.anyOf ? simple : { ...simple, ...anything }
}

/** Clients check results against an output's schema, so there a value of any type stays `{}`, which has no depth limit. */
export const portable = (
  root: JsonSchema,
  resolve: (reference: JsonSchema) => JsonSchema,
  side: "input" | "output",
): JsonSchema => simplify(inline(root, resolve), side === "input" ? anyValue(2) : {})
