/**
 * The shape of a schema's JSON form: as much as is needed to read text by it, and to describe it.
 * Schema itself does all the checking.
 */
import { lastNonEmpty, type NonEmptyArray } from "effect/Array"
import { memoize } from "effect/Function"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import * as SchemaTransformation from "effect/SchemaTransformation"
import { completeKey, type FieldAnnotations, readAnnotations } from "./annotations.ts"
import { binaryKey, maxBytesKey } from "./files.ts"

type Complete = (text: string) => string

type Scalar = "integer" | "number" | "bigint" | "boolean" | "time" | "null" | "any"

export type Shape =
  | { readonly kind: Scalar }
  /** With `spellsValue`, the text stands for something else, such as a decimal or a URL, and blank text for nothing. */
  | { readonly kind: "text"; readonly spellsValue?: boolean; readonly complete?: Complete | undefined }
  | { readonly kind: "file" | "stream"; readonly maxBytes: number | undefined }
  | { readonly kind: "literal"; readonly value: string | number | boolean }
  | { readonly kind: "list"; readonly elements: ReadonlyArray<Shape>; readonly rest: Shape }
  | { readonly kind: "object"; readonly fields: ReadonlyMap<string, Property>; readonly rest: Shape | undefined }
  | { readonly kind: "union"; readonly members: ReadonlyArray<Shape> }
  | { readonly kind: "lazy"; readonly get: () => Shape }

export interface Property extends FieldAnnotations {
  readonly name: string
  readonly shape: Shape
  readonly optional: boolean
  readonly secret: boolean
  readonly description: string | undefined
}

// Effect's own readers of a time accept whatever `new Date` does. One that a user wrote keeps its own format.
const timeDecoders = new Set<unknown>([
  SchemaTransformation.dateFromString.decode,
  SchemaTransformation.dateTimeUtcFromString.decode,
  Schema.DateTimeUtcFromString.ast.encoding?.[0].transformation.decode,
])

export const isTimeLink = ({ transformation }: SchemaAST.Link): boolean => timeDecoders.has(transformation.decode)

/** The nodes from the decoded type to its outermost encoding. */
const listEncodings = (ast: SchemaAST.AST): NonEmptyArray<SchemaAST.AST> => [
  ast,
  ...(ast.encoding?.flatMap((link) => listEncodings(link.to)) ?? []),
]

const readRepresentation = ({ annotations }: SchemaAST.AST): string | undefined =>
  (annotations?.representation as { readonly id?: string } | undefined)?.id

export const isDecimal = (ast: SchemaAST.AST): boolean => readRepresentation(ast) === "effect/schema/BigDecimal"

/** No bytes are a value, as no text is. A type of the user's own may give blank text a meaning too. */
const isEffectsScalar = (ast: SchemaAST.AST): boolean =>
  ast._tag === "Number" ||
  (ast._tag === "Declaration" &&
    ast.typeParameters.length === 0 &&
    /^effect\/schema\/(?!Uint8Array)/.test(readRepresentation(ast) ?? ""))

const isInteger = (check: SchemaAST.Check<unknown>): boolean =>
  check.annotations?.representation?.id === "effect/schema/isInt" ||
  (check._tag === "FilterGroup" && check.checks.some(isInteger))

const makeUnion = (shapes: ReadonlyArray<Shape>): Shape => {
  const members = shapes.flatMap((shape) => (shape.kind === "union" ? shape.members : [shape]))
  const [first, second] = members
  return first && !second ? first : { kind: "union", members }
}

const readDescription = (ast: SchemaAST.AST): string | undefined =>
  listEncodings(ast)
    .flatMap((node) => [
      node.context?.annotations?.description,
      SchemaAST.resolveDescription(node),
      node.annotations?.description,
      ...(node._tag === "Union" ? node.types.map(readDescription) : []),
    ])
    .find((text): text is string => typeof text === "string")

const listChildren = (ast: SchemaAST.AST): ReadonlyArray<SchemaAST.AST> => {
  switch (ast._tag) {
    case "Union":
      return ast.types
    case "Arrays":
      return [...ast.elements, ...ast.rest]
    case "Objects":
      return [...ast.propertySignatures, ...ast.indexSignatures].map(({ type }) => type)
    case "Declaration":
      return ast.typeParameters
    case "Suspend":
      return [ast.thunk()]
    default:
      return []
  }
}

const isRedacted = (ast: SchemaAST.AST): boolean => readRepresentation(ast) === "effect/schema/Redacted"

/** A schema that a function makes anew at each level has no end, so the search has one. */
export const holdsSecret = (ast: SchemaAST.AST): boolean => {
  const found = new Set([ast])
  for (const node of found) {
    if (isRedacted(node)) return true
    if (found.size < 2000) for (const child of listChildren(node)) found.add(child)
  }
  return false
}

const readProperties = (ast: SchemaAST.Objects, isRoot: boolean): ReadonlyMap<string, Property> =>
  new Map(
    ast.propertySignatures.map(({ name: key, type }) => {
      const name = String(key)
      const annotations = readAnnotations(type)
      if (annotations.hidden && !isRoot) {
        throw new TypeError(
          `Input.hidden and Input.autofill work on an action's own fields, not on the nested "${name}"`,
        )
      }
      const optional = SchemaAST.isOptional(lastNonEmpty(listEncodings(type)))
      const field = {
        ...annotations,
        name,
        shape: readShape(type),
        optional,
        // Lazy, since a recursive schema may not be defined yet.
        get secret() {
          return holdsSecret(type)
        },
        description: readDescription(type),
      }
      if (!isRoot && findFileInfo(field))
        throw new TypeError(`Input.File and Input.Stream work on an action's own fields, not on the nested "${name}"`)
      return [name, field]
    }),
  )

const readShape = (ast: SchemaAST.AST): Shape => {
  const chain = listEncodings(ast)
  const last = lastNonEmpty(chain)
  switch (last._tag) {
    case "String":
    case "TemplateLiteral": {
      if (chain.some((node) => node.encoding?.some(isTimeLink))) return { kind: "time" }
      if (chain.some(SchemaAST.isBigInt)) return { kind: "bigint" }
      const complete = last.checks?.map((check) => check.annotations?.[completeKey] as Complete).find(Boolean)
      return { kind: "text", spellsValue: chain.some(isEffectsScalar), complete }
    }
    case "Number":
      return { kind: last.checks?.some(isInteger) ? "integer" : "number" }
    case "Boolean":
      return { kind: "boolean" }
    case "Null":
      // `undefined` is null in JSON, but it has no text form.
      return ast._tag === "Undefined" ? makeUnion([]) : { kind: "null" }
    case "Literal":
      return { kind: "literal", value: last.literal as string | number | boolean }
    case "Enum":
      return makeUnion(last.enums.map(([, value]) => ({ kind: "literal", value })))
    case "Arrays":
      return { kind: "list", elements: last.elements.map(readShape), rest: makeUnion(last.rest.map(readShape)) }
    case "Objects": {
      const rest = last.indexSignatures[0]
      return { kind: "object", fields: readProperties(last, false), rest: rest && readShape(rest.type) }
    }
    case "Union":
      return makeUnion(last.types.map(readShape))
    case "Suspend": {
      let shape: Shape | undefined
      return { kind: "lazy", get: () => (shape ??= readShape(last.thunk())) }
    }
    default: {
      const kind = last.annotations?.[binaryKey] as "file" | "stream" | undefined
      const maxBytes = last.checks
        ?.map((check) => check.annotations?.[maxBytesKey] as number | undefined)
        .find((most) => most !== undefined)
      return kind ? { kind, maxBytes } : { kind: "any" }
    }
  }
}

export const getShape: (schema: Schema.Constraint) => Shape = memoize((schema) =>
  readShape(Schema.toCodecJson(schema).ast),
)

export const inputProperties = (input: Schema.Struct<Schema.Struct.Fields>): ReadonlyMap<string, Property> =>
  readProperties(Schema.toCodecJson(input).ast as SchemaAST.Objects, true)

/** The shapes that a value may have, with unions and recursion opened. */
export const listMembers = (shape: Shape): ReadonlyArray<Shape> => {
  if (shape.kind === "lazy") return listMembers(shape.get())
  return shape.kind === "union" ? shape.members.flatMap(listMembers) : [shape]
}

export interface FileInfo {
  /** Whether the field is an `Input.File` or an `Input.Stream`. */
  readonly kind: "file" | "stream"
  /** From `Input.isMaxBytes`. */
  readonly maxBytes: number | undefined
  /** It takes a list. */
  readonly many: boolean
}

/** Set when the field is a file, a list of files or a byte stream. */
export const findFileInfo = ({ shape }: Property): FileInfo | undefined => {
  for (const member of shape.kind === "union" ? shape.members : [shape]) {
    const item = member.kind === "list" ? member.rest : member
    if (item.kind === "file" || item.kind === "stream") return { ...item, many: item !== member }
  }
  return undefined
}

/** A short name for help texts, such as `integer`, `text[]` or `low | high`. */
export const typeName = (shape: Shape): string => {
  switch (shape.kind) {
    case "literal":
      return String(shape.value)
    case "list": {
      const item = shape.elements.length > 0 ? "value" : typeName(shape.rest)
      return item.includes(" ") ? `(${item})[]` : `${item}[]`
    }
    case "union": {
      const names = new Set(shape.members.map(typeName))
      if (names.has("number")) for (const name of ["Infinity", "-Infinity", "NaN"]) names.delete(name)
      return [...names].join(" | ")
    }
    case "bigint":
      return "integer"
    case "object":
    case "lazy":
    case "any":
      return "json"
    default:
      return shape.kind
  }
}
