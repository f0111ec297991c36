/** From a schema to the description of its JSON. JSON Schema would leave out filters and transformations. */
import * as Exit from "effect/Exit"
import * as Formatter from "effect/Formatter"
import * as Option from "effect/Option"
import * as Order from "effect/Order"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import { binaryKey, holdsSecret, isTimeLink, readAnnotations } from "../../core/toolkit/schemas.ts"
import { canonicalJson } from "../../shared/canonicalJson.ts"
import { describeChecks, nameBuiltIn } from "./describeChecks.ts"
import type { ByName, Field, Type } from "./format.ts"

type AST = SchemaAST.AST

/** Where a schema stands. */
interface Place {
  /** The nearest field, action or event. It names a suspended schema that has no identifier. */
  readonly name: string
  /** The suspended schemas of the whole snapshot, each with its name. */
  readonly suspended: Map<AST, string>
}

const mostSuspended = 5000

export const sortBy = <A>(items: Iterable<A>, getKey: (item: A) => string): Array<A> =>
  [...items].sort(Order.mapInput(Order.String, getKey))

const readBuiltIn = ({ annotations }: AST): string | undefined => {
  const { id } = (annotations?.representation ?? {}) as { readonly id?: string }
  return id && nameBuiltIn(id)
}

const isClass = (ast: AST): boolean => ast.annotations?.["~constructor"] !== undefined

const isBareUnion = (type: Type): boolean => type.kind === "union" && Object.keys(type).length === 2

/** The first member that fits wins, so the order counts, except among plain values. */
export const makeUnion = (types: ReadonlyArray<Type>): Type => {
  const members = types.flatMap((type) => (isBareUnion(type) ? (type.of ?? []) : [type]))
  const [first, second] = members
  if (first && !second) return first
  const isPlain = members.every(({ kind, decoded }) => ["literal", "null", "undefined"].includes(kind) && !decoded)
  return { kind: "union", of: isPlain ? sortBy(members, canonicalJson) : members }
}

/** Adds the checks of a node to those that its JSON has. */
const withChecks = (type: Type, ast: AST): Type => {
  const own = describeChecks(ast)
  const clashes = type.kind === "ref" || type.decoded || Object.keys(own).some((key) => key in type)
  if (Object.keys(own).length === 0) return type
  return clashes ? { kind: "union", of: [type], ...own } : { ...type, ...own }
}

const withoutUndefined = (type: Type): Type =>
  isBareUnion(type) ? makeUnion((type.of ?? []).filter(({ kind }) => kind !== "undefined")) : type

const isDefault = ({ to, transformation: { decode, encode } }: SchemaAST.Link): boolean =>
  SchemaAST.isOptional(to) &&
  "_tag" in decode &&
  decode._tag === "TransformOptionalEffect" &&
  "_tag" in encode &&
  encode._tag === "Passthrough"

/** No effect is run, since a default such as the time would differ in each snapshot. */
const describeDefault = (ast: AST): string | undefined => {
  const decode = ast.encoding?.findLast(isDefault)?.transformation.decode
  if (!decode || !("transform" in decode)) return undefined
  if (holdsSecret(ast)) return "a secret"
  const filled: unknown = decode.transform(Option.none(), {})
  if (!Exit.isExit(filled)) return "computed"
  const value = Exit.isSuccess(filled) ? (filled.value as Option.Option<unknown>) : Option.none()
  return Option.getOrUndefined(Option.map(value, (each) => Formatter.format(each)))
}

/** Criteria and CSV files check their input themselves, so an annotation says what they take. */
const describeValue = (ast: AST, place: Place): Type => {
  const { criteriaNames, csvRow } = readAnnotations(ast)
  if (csvRow) return { kind: "stream", name: "a CSV file", of: [describeType(csvRow, place)] }
  if (!criteriaNames) return describe(ast, place)
  const { filters, quantified, sort = [], includes = [], fields = [], counts = [], search = [] } = criteriaNames()
  const offers = [
    ...filters.map(({ path, kind }) => `filter by ${path} (${kind})`),
    ...quantified.map((name) => `filter by the rows of ${name}`),
    ...sort.map((name) => `sort by ${name}`),
    ...includes.map((name) => `include ${name}`),
    ...fields.map((name) => `select ${name}`),
    ...counts.map((name) => `count ${name}`),
    ...search.map((name) => `search in ${name}`),
  ]
  return { kind: "criteria", offers: offers.sort() }
}

const describeField = (ast: AST, place: Place): Field => {
  const { hidden } = readAnnotations(ast)
  const type = describeValue(ast, place)
  if (!SchemaAST.isOptional(SchemaAST.toEncoded(ast))) return { ...type, ...(hidden && { hidden }) }
  const given = withoutUndefined(type)
  const fallback = describeDefault(ast)
  return {
    ...given,
    optional: true,
    ...(canonicalJson(given) !== canonicalJson(type) && { nullOmits: true }),
    ...(fallback !== undefined && { default: fallback }),
    ...(hidden && { hidden }),
  }
}

const describeObject = ({ propertySignatures, indexSignatures }: SchemaAST.Objects, place: Place): Type => {
  // Effect takes a struct with no fields for any value but null.
  if (propertySignatures.length + indexSignatures.length === 0) return { kind: "opaque", name: "an empty struct" }
  const fields = sortBy(propertySignatures, ({ name }) => String(name)).map(({ name, type }) => [
    name,
    describeField(type, { ...place, name: String(name) }),
  ])
  const records = indexSignatures.map(({ parameter, type }) => ({
    key: describe(parameter, place),
    value: describe(type, place),
  }))
  return { kind: "object", fields: Object.fromEntries(fields), ...(records.length > 0 && { records }) }
}

const describeList = ({ elements, rest }: SchemaAST.Arrays, place: Place): Type => {
  const [item, ...last] = rest.map((type) => describe(type, place))
  return {
    kind: "list",
    ...(elements.length > 0 && { elements: elements.map((type) => describeField(type, place)) }),
    ...(item && { item }),
    ...(last.length > 0 && { of: last }),
  }
}

const describeDeclaration = (ast: SchemaAST.Declaration, place: Place): Type => {
  const binary = ast.annotations?.[binaryKey]
  if (binary === "file" || binary === "stream") return { kind: binary }
  const name = readBuiltIn(ast) ?? ast.annotations?.expected ?? ast.annotations?.identifier
  if (name === "Json") return { kind: "any" }
  const of = ast.typeParameters.map((type) => describe(type, place))
  if (isClass(ast) && of[0]) return of[0]
  return { kind: "opaque", name: typeof name === "string" ? name : "a declared type", ...(of.length > 0 && { of }) }
}

const describeSuspended = (ast: AST, { name, suspended }: Place): Type => {
  const known = suspended.get(ast)
  if (known !== undefined) return { kind: "ref", name: known }
  const base = SchemaAST.resolveIdentifier(ast) ?? name.replace(/ \d+$/, "")
  if (suspended.size >= mostSuspended)
    throw new TypeError(`Snapshot.make: the schema of "${base}" has no end; let Schema.suspend return a constant`)
  const taken = new Set(suspended.values())
  let free = base
  for (let count = 2; taken.has(free); count++) free = `${base} ${count}`
  suspended.set(ast, free)
  return { kind: "ref", name: free }
}

/** A node without its checks and its encoding. */
const describeNode = (ast: AST, place: Place): Type => {
  switch (ast._tag) {
    case "String":
      return { kind: "text" }
    case "TemplateLiteral":
      return { kind: "text", checks: [`template ${canonicalJson(ast.parts.map((part) => describe(part, place)))}`] }
    case "Number":
      return { kind: "number" }
    case "Boolean":
      return { kind: "boolean" }
    case "Null":
      return { kind: "null" }
    case "Undefined":
    case "Void":
      return { kind: "undefined" }
    case "Any":
    case "Unknown":
      return { kind: "any" }
    case "Never":
      return makeUnion([])
    case "Literal":
      return typeof ast.literal === "bigint"
        ? { kind: "opaque", name: `${ast.literal}n` }
        : { kind: "literal", value: ast.literal }
    case "Enum":
      return makeUnion(ast.enums.map(([, value]) => ({ kind: "literal", value })))
    case "Union":
      return makeUnion(ast.types.map((type) => describe(type, place)))
    case "Objects":
      return describeObject(ast, place)
    case "Arrays":
      return describeList(ast, place)
    case "Declaration":
      return describeDeclaration(ast, place)
    case "Suspend":
      return describeSuspended(ast.thunk(), place)
    default:
      return { kind: "opaque", name: ast._tag }
  }
}

/** All that is known of a node's decoded values, as one text. */
const summarize = (ast: AST, name: string): string => {
  const suspended = new Map<AST, string>()
  const type = withoutUndefined(describe(SchemaAST.toType(ast), { name, suspended }))
  return canonicalJson([type, describeTypes(suspended)])
}

const getNumberTransformation = (): SchemaAST.Link["transformation"] | undefined =>
  Schema.toCodecJson(Schema.Number).ast.encoding?.[0].transformation

/** Whether a link only gives a node its usual JSON, which the node's own description stands for. */
const isUsualJson = (from: AST, { to, transformation }: SchemaAST.Link): boolean => {
  if (from._tag === "Undefined" || from._tag === "Void") return to._tag === "Null"
  if (from._tag === "Number") return transformation.decode === getNumberTransformation()?.decode
  return (from._tag === "Unknown" || from._tag === "Any") && readBuiltIn(to) === "Json"
}

/** Whether a link hands its value on as it is, or only fills in a default. */
const changesNothing = (from: AST, link: SchemaAST.Link, name: string): boolean => {
  const { decode } = link.transformation
  const isPlain = isDefault(link) || ("_tag" in decode && decode._tag === "Passthrough")
  return isPlain && summarize(from, name) === summarize(link.to, name)
}

/** The JSON of the first of these links' nodes. */
const describeLinks = (from: AST, links: ReadonlyArray<SchemaAST.Link>, place: Place): Type => {
  const describeOwn = (): Type => withChecks(describeNode(from, place), from)
  const [link, ...further] = links
  if (!link || (further.length === 0 && isUsualJson(from, link))) return describeOwn()
  const json = describeLinks(link.to, [...(link.to.encoding ?? []), ...further], place)
  if (isClass(from) && link.to._tag === "Objects") return withChecks(json, from)
  if (isTimeLink(link) && json.kind === "text") return withChecks({ ...json, kind: "time" }, from)
  if (changesNothing(from, link, place.name)) return json
  const { expected } = link.to.annotations ?? {}
  const by = typeof expected === "string" ? expected : "a transformation"
  return { ...json, decoded: [...(json.decoded ?? []), { by, to: describeOwn() }] }
}

const describe = (ast: AST, place: Place): Type => describeLinks(ast, ast.encoding ?? [], place)

export const describeType = (schema: Schema.Constraint, place: Place): Type =>
  describe(Schema.toCodecJson(schema).ast, place)

/** An action's input is an object even if it has no fields. */
export const describeInput = (schema: Schema.Constraint, place: Place): Type => ({
  kind: "object",
  fields: describeType(schema, place).fields ?? {},
})

/** Describes the suspended schemas that have been met, and those that are met on the way. */
export const describeTypes = (suspended: Map<AST, string>): ByName<Type> => {
  const types: Array<[string, Type]> = []
  for (const [ast, name] of suspended) types.push([name, describe(ast, { name, suspended })])
  return Object.fromEntries(sortBy(types, ([name]) => name))
}
