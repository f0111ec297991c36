/** One field of a row: how a caller's value for it is read, and its JSON form, which every back end starts from. */
import * as Base64 from "effect/encoding/Base64"
import * as Option from "effect/Option"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import * as SchemaParser from "effect/SchemaParser"
import { once } from "../../../shared/once.ts"
import { normalizeTime } from "../../../shared/time.ts"
import { getShape, listMembers, type Shape } from "../actions/describe.ts"
import {
  type IssuePath,
  listIssues,
  type Problem,
  type ReadContext,
  readJson,
  readText,
  toJsonCodec,
} from "../input.ts"
import { isDecimal, parseDecimal } from "./decimal.ts"
import { runParser } from "./runParser.ts"

/** JSON is stored and selected, but never compared. */
export type Kind = "text" | "integer" | "number" | "bigint" | "decimal" | "boolean" | "time" | "bytes" | "json"

export interface Column {
  readonly name: string
  /** Its name in the database, as it is. Without it, the SqlClient makes one from `name`. */
  readonly sqlName?: string | undefined
  readonly schema: Schema.Codec<unknown>
  readonly shape: Shape
  readonly kind: Kind
  /** For a list of values that can be compared, what each of those is. */
  readonly item: Column | undefined
  /** Whether the schema has null, as against only allowing the key to be absent. */
  readonly takesNull: boolean
  readonly nullable: boolean
  readonly toJson: (value: unknown) => unknown
  readonly fromJson: () => (json: unknown) => Result.Result<unknown, Parameters<typeof listIssues>[0]>
}

export const isComparable = ({ kind }: Column): boolean => kind !== "json"

export const isDeclared = (ast: SchemaAST.AST, name: string): boolean =>
  ast._tag === "Declaration" &&
  (ast.annotations?.representation as { id?: string } | undefined)?.id === `effect/schema/${name}`

const listAlternatives = (ast: SchemaAST.AST): ReadonlyArray<SchemaAST.AST> => {
  if (ast._tag === "Union") return ast.types.flatMap(listAlternatives)
  return ast._tag === "Null" || ast._tag === "Undefined" ? [] : [ast]
}

const classify = (ast: SchemaAST.AST, members: ReadonlyArray<Shape>): Kind => {
  if (listAlternatives(SchemaAST.toEncoded(ast)).some((each) => isDeclared(each, "Uint8Array"))) return "bytes"
  const kinds = new Set(
    members.flatMap((member): Array<string> => {
      if (member.kind !== "literal") return member.kind === "null" ? [] : [member.kind]
      const { value } = member
      // JSON has these three as text, beside the finite numbers.
      if (["NaN", "Infinity", "-Infinity"].includes(value as string)) return []
      if (typeof value === "string") return ["text"]
      return [Number.isInteger(value) ? "integer" : typeof value]
    }),
  )
  if (kinds.has("number")) kinds.delete("integer")
  const [only = ""] = kinds
  const isNumber = (each: SchemaAST.AST): boolean => each._tag === "Number" || isDeclared(each, "BigDecimal")
  if (kinds.size === 1 && only === "text" && listAlternatives(ast).every(isNumber)) return "decimal"
  return kinds.size === 1 && !["list", "object", "any"].includes(only) ? (only as Kind) : "json"
}

const findItem = (name: string, ast: SchemaAST.AST): Column | undefined => {
  const [list, other] = listAlternatives(ast)
  if (other || list?._tag !== "Arrays") return undefined
  const [rest, ...trailing] = list.rest
  // A NonEmptyArray has its item twice.
  if (!rest || trailing.length > 0 || list.elements.some((each) => each !== rest)) return undefined
  const item = makeColumn(name, rest)
  return isComparable(item) && item.kind !== "bytes" ? item : undefined
}

const plainTags: ReadonlyArray<string> = ["String", "Number", "Boolean", "Literal", "Null", "Undefined"]

export const isItsOwnJson = (ast: SchemaAST.AST): boolean => !ast.encoding && plainTags.includes(ast._tag)

export const listUnionMembers = (ast: SchemaAST.AST): ReadonlyArray<SchemaAST.AST> =>
  ast._tag === "Union" && !ast.encoding ? ast.types.flatMap(listUnionMembers) : [ast]

/** As `Schema.OptionFromOptionalKey` has it. */
export const isNoneIfAbsent = (ast: SchemaAST.AST): boolean =>
  isDeclared(ast, "Option") && SchemaAST.isOptional(SchemaAST.toEncoded(ast))

export const makeColumn = (name: string, ast: SchemaAST.AST): Column => {
  const schema = Schema.make<Schema.Codec<unknown>>(ast)
  const shape = getShape(schema)
  const members = listMembers(shape)
  const takesNull = members.some((member) => member.kind === "null")
  const encode = once(() => SchemaParser.encodeUnknownEffect(toJsonCodec(schema)))
  const kind = classify(ast, members)
  const isPlain = listUnionMembers(ast).every(isItsOwnJson)
  const mayBeNone = isNoneIfAbsent(ast)
  return {
    name,
    schema,
    shape,
    kind,
    item: kind === "json" && members.some(({ kind }) => kind === "list") ? findItem(name, ast) : undefined,
    takesNull,
    nullable: takesNull || SchemaAST.isOptional(ast) || mayBeNone,
    toJson: (value) => {
      if (value === null || value === undefined) return null
      if (isPlain && (typeof value === "string" || typeof value === "boolean" || Number.isFinite(value))) return value
      if (mayBeNone && Option.isOption(value) && Option.isNone(value)) return null
      // A bound, as in "greater than 0", need not be a value that the field allows.
      return Result.getOrElse(runParser(name, encode()(value)), () =>
        typeof value === "bigint" ? String(value) : value,
      )
    },
    fromJson: once(() => {
      const decode = SchemaParser.decodeUnknownEffect(Schema.toCodecJson(schema))
      return (json) => runParser(name, decode(json))
    }),
  }
}

const boundReaders: Partial<Record<Kind, (json: unknown) => unknown>> = {
  text: (json) => (typeof json === "string" ? json : undefined),
  integer: (json) => (Number.isSafeInteger(json) ? json : undefined),
  number: (json) => (Number.isFinite(json) ? json : undefined),
  bigint: (json) => (typeof json === "string" && /^-?\d+$/.test(json) ? BigInt(json) : undefined),
  decimal: (json) => (typeof json === "string" && parseDecimal(json) ? json : undefined),
}

export const isStorableText = (text: string): boolean => !text.includes("\0") && text.isWellFormed()

export const unstorableText: Problem = { message: "Expected text without NUL or a lone surrogate", tag: "unstorable" }

/** Why no database could take the value, if that is so. */
export const unstorable = (column: Column, json: unknown): Problem | undefined => {
  if (json === null) return undefined
  switch (column.kind) {
    case "text":
      return isStorableText(json as string) ? undefined : unstorableText
    case "number":
      return typeof json === "number" ? undefined : { message: "Expected a finite number" }
    case "decimal":
      return isDecimal(json) ? undefined : { message: "Expected a finite number of at most 1,000 digits" }
    case "bigint":
      // Signed or unsigned.
      return BigInt(json as string) >= -(2n ** 63n) && BigInt(json as string) < 2n ** 64n
        ? undefined
        : { message: "Expected a 64-bit integer" }
    case "time":
      return /^(?!0000)\d{4}-/.test(json as string) ? undefined : { message: "Expected a year from 1 to 9999" }
    default: {
      const { item } = column
      if (!item || item.kind === "number" || !Array.isArray(json)) return undefined
      return json.map((each) => unstorable(item, each)).find(Boolean)
    }
  }
}

/** Whether a value in a cursor could be one that `Dialect.position` has read, or the JSON form of one in memory. */
export const isPosition = (column: Column, json: unknown): boolean => {
  if (json === null) return true
  if (column.kind === "boolean") return typeof json === "boolean"
  if (column.kind === "bytes") return typeof json === "string" && Result.isSuccess(Base64.decode(json))
  if (column.kind === "time")
    return typeof json === "string" && /^(?!0000)\d{4}-/.test(new Date(normalizeTime(json) ?? NaN).toJSON() ?? "")
  // A column may hold more digits than a number does.
  if (typeof json === "string" && (column.kind === "number" || column.kind === "decimal"))
    return parseDecimal(json) !== undefined
  if (column.kind === "bigint") return typeof json === "string" && /^-?\d{1,1000}$/.test(json)
  return boundReaders[column.kind]?.(json) !== undefined && !unstorable(column, json)
}

/** Takes the value itself, its JSON form or its text form. Notes a problem in `context`. */
export const readValue = (
  column: Column,
  raw: unknown,
  isBound: boolean,
  path: IssuePath,
  context: ReadContext,
): unknown => {
  const addIssue = (message: string): undefined => void context.issues.push({ path, message })
  if (raw === undefined) return addIssue("Expected a value, not undefined")
  if (raw === null) return null
  const before = context.issues.length
  const json =
    typeof raw === "string" || (typeof raw === "number" && column.kind === "decimal")
      ? readText(column.shape, { values: [String(raw)] }, false, path, context)
      : readJson(column.shape, Schema.is(Schema.Json)(raw) ? raw : column.toJson(raw), path, context)
  if (context.issues.length > before) return undefined
  const decoded = runParser(column.name, SchemaParser.decodeUnknownEffect(toJsonCodec(column.schema))(json))
  const value = Result.getOrElse(decoded, () => (isBound ? boundReaders[column.kind]?.(json) : undefined))
  if (value === undefined) {
    const [issue] = Result.isFailure(decoded) ? listIssues(decoded.failure) : []
    return addIssue(issue?.message ?? "Required")
  }
  const problem = unstorable(column, column.toJson(value))
  return problem ? void context.issues.push({ path, ...problem }) : value
}
