/**
 * A schema's JSON codec. It is Effect's, changed where that would turn a value into another: `undefined` into null,
 * text into a time by `new Date`, blank text into zero, or one member of a union into an earlier one.
 */
import * as Effect from "effect/Effect"
import { memoize } from "effect/Function"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import * as SchemaGetter from "effect/SchemaGetter"
import type * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import * as SchemaTransformation from "effect/SchemaTransformation"
import { once } from "../../../shared/once.ts"
import { expectedTime, formatTime, normalizeTime } from "../../../shared/time.ts"
import { type Problem, toLeaf } from "./issues.ts"
import { isDecimal, isTimeLink } from "./shape.ts"

type AST = SchemaAST.AST
type Codec = Schema.Codec<unknown>

/** What to write for a value of the member at `index`, when its JSON would be read as an earlier member. */
type OnAmbiguous = (json: unknown, index: number) => Effect.Effect<unknown, SchemaIssue.Issue>

/** Where a node stands. `key` is an object's property, and `optionalKey` a part of one that may be left out. */
interface Place {
  readonly at?: "key" | "optionalKey" | undefined
  readonly besideNull?: boolean | undefined
}

const ambiguous: Problem = {
  message: "This value has no JSON form of its own: it would be read as another member of its union",
  tag: "ambiguous",
}

const refuse = (problem: Problem): Effect.Effect<never, SchemaIssue.Issue> => Effect.fail(toLeaf(problem))

// Effect has no public way to change one part of a node.
const changed = <A extends AST>(ast: A, changes: Partial<A>): A =>
  Object.assign(Object.create(Object.getPrototypeOf(ast) as object) as A, ast, changes)

const strictTime = SchemaGetter.transformEffect((text: string) => {
  const time = normalizeTime(text)
  return time === undefined ? refuse({ message: expectedTime }) : Effect.succeed(time)
})

/** `Number("")` is zero, and so is Effect's decimal of it. Text that is no number at all would be NaN. */
const strictNumber = (mayBeNaN: boolean): SchemaGetter.Getter<string, string> =>
  SchemaGetter.transformEffect((text: string) => {
    if (text.trim() === "") return refuse({ message: "Expected a number, not blank text" })
    const isNoNumber = mayBeNaN && text !== "NaN" && Number.isNaN(Number(text))
    return isNoNumber ? refuse({ message: "Expected a number" }) : Effect.succeed(text)
  })

const writeDate = SchemaGetter.transform((time: Date) => formatTime(time) || "Invalid Date")

const checkedFirst = (
  { to, transformation }: SchemaAST.Link,
  check: SchemaGetter.Getter<string, string>,
): SchemaAST.Link => {
  const { decode, encode } = transformation as SchemaTransformation.Transformation<unknown, string>
  const isDate = encode === SchemaTransformation.dateFromString.encode
  const write = isDate ? (writeDate as typeof encode) : encode
  return new SchemaAST.Link(to, new SchemaTransformation.Transformation(SchemaGetter.compose(check, decode), write))
}

const isNumberLink = ({ transformation }: SchemaAST.Link): boolean =>
  transformation.decode === SchemaTransformation.numberFromString.decode

const takesNull = (ast: AST): boolean => ast._tag === "Null" || (ast._tag === "Union" && ast.types.some(takesNull))

/** Null still reads as `undefined` where the schema has no null of its own, as stored calls have it so. */
const undefinedLink = ({ at, besideNull }: Place, to: AST): SchemaAST.Link =>
  new SchemaAST.Link(
    to,
    new SchemaTransformation.Transformation<undefined, null>(
      besideNull ? SchemaGetter.forbidden(() => "Expected undefined") : SchemaGetter.transform(() => undefined),
      at === "optionalKey" ? SchemaGetter.omit() : SchemaGetter.transform(() => null),
    ),
  )

/** The member, with a look at each value's JSON: would one of `rivals` take it first? */
const guarded = (member: AST, rivals: ReadonlyArray<AST>, onTaken: (json: unknown) => ReturnType<OnAmbiguous>): AST => {
  const union = Schema.make<Codec>(new SchemaAST.Union(rivals))
  // The form alone rules most values out, and runs none of the user's checks.
  const mayTake = once(() => Schema.is(Schema.toEncoded(union)))
  const encode = SchemaGetter.transformEffect((json: unknown, { onExcessProperty }) =>
    mayTake()(json)
      ? Effect.matchCauseEffect(SchemaParser.decodeUnknownEffect(union)(json, { onExcessProperty }), {
          onSuccess: () => onTaken(json),
          onFailure: () => Effect.succeed(json),
        })
      : Effect.succeed(json),
  )
  return Schema.Any.pipe(Schema.decodeTo(Schema.make<Codec>(member), { decode: SchemaGetter.passthrough(), encode }))
    .ast
}

const isItsOwnJson = (ast: AST): boolean => !ast.encoding && ["Null", "Boolean", "Number", "Literal"].includes(ast._tag)

/** Whether a key may be left out is known at its outermost encoding. */
const findPlace = (ast: AST, given: Place): Place => {
  const isLast = !ast.encoding || ast._tag === "Undefined"
  if (given.at !== "key" || !isLast) return given
  return { ...given, at: SchemaAST.isOptional(ast) ? "optionalKey" : undefined }
}

/** A `Redacted` or an `Option` decodes what it holds by itself, whatever its own JSON form has done. */
const withStrictParameters = (ast: AST): AST =>
  ast._tag === "Declaration" && ast.typeParameters.length > 0
    ? changed(ast, { typeParameters: ast.typeParameters.map((type) => toDirectCodec(Schema.make(type)).ast) })
    : ast

interface CodecOptions {
  readonly onAmbiguous?: OnAmbiguous
  /** With this, no member can be taken for another, so each is rewritten as if it stood alone. */
  readonly mark?: (member: AST, index: number) => AST
  /** For a caller in code, who gives the schema's own encoded form and not JSON. */
  readonly isDirect?: boolean
}

export const memoizeCodec = ({ onAmbiguous, mark, isDirect }: CodecOptions): ((schema: Schema.Constraint) => Codec) => {
  const rewriteUnion = (ast: SchemaAST.Union, { at, besideNull }: Place): AST => {
    if (mark) return changed(ast, { types: ast.types.map((type, index) => mark(rewrite(type, {}), index)) })
    const place = { at, besideNull: besideNull || takesNull(ast) }
    const members = ast.types.map((type) => rewrite(type, place))
    if (!onAmbiguous) return changed(ast, { types: members })
    const guard = (member: AST, index: number): AST => {
      const onTaken = (json: unknown): ReturnType<OnAmbiguous> => onAmbiguous(json, index)
      if (member._tag === "Undefined" && place.besideNull) return guarded(member, [Schema.Null.ast], onTaken)
      return index === 0 || isItsOwnJson(member) ? member : guarded(member, members.slice(0, index), onTaken)
    }
    return changed(ast, { types: members.map(guard) })
  }

  const rewriteLinks = (ast: AST, links: SchemaAST.Encoding, place: Place): AST => {
    const encoding = links.map((link, index) => {
      if (isTimeLink(link) && !isDirect) return checkedFirst(link, strictTime)
      if (isNumberLink(link)) return checkedFirst(link, strictNumber(true))
      if (index === 0 && isDecimal(ast) && link.to._tag === "String") return checkedFirst(link, strictNumber(false))
      if (index < links.length - 1) return link
      const isUndefined = !isDirect && ast._tag === "Undefined" && link.to._tag === "Null"
      return isUndefined
        ? undefinedLink(place, link.to)
        : new SchemaAST.Link(rewrite(link.to, place), link.transformation)
    })
    return changed(ast, { encoding: encoding as unknown as SchemaAST.Encoding })
  }

  const rewrite = (original: AST, given: Place): AST => {
    const ast = withStrictParameters(original)
    const place = findPlace(ast, given)
    if (ast.encoding) return rewriteLinks(ast, ast.encoding, place)
    switch (ast._tag) {
      case "Union":
        return rewriteUnion(ast, place)
      case "Arrays":
        return changed(ast, { elements: ast.elements.map(rewriteValue), rest: ast.rest.map(rewriteValue) })
      case "Objects":
        return changed(ast, {
          propertySignatures: ast.propertySignatures.map(
            ({ name, type }) => new SchemaAST.PropertySignature(name, rewrite(type, { at: "key" })),
          ),
          indexSignatures: ast.indexSignatures.map(
            ({ parameter, type }) => new SchemaAST.IndexSignature(parameter, rewrite(type, { at: "key" })),
          ),
        })
      case "Suspend":
        return changed(ast, { thunk: once(() => rewriteValue(ast.thunk())) })
      default:
        return ast
    }
  }

  // Remembered, so that a recursive schema stays a circle.
  const rewriteValue = memoize((ast: AST): AST => rewrite(ast, {}))
  return memoize((schema) => Schema.make<Codec>(rewriteValue((isDirect ? schema : Schema.toCodecJson(schema)).ast)))
}

/** For reading, and for results. A result is sent even where a reader would take it for an earlier member of its union. */
export const toJsonCodec = memoizeCodec({})

/** For input that is sent or stored. It refuses a value that would arrive as another. */
export const toExactJsonCodec = memoizeCodec({ onAmbiguous: () => refuse(ambiguous) })

/** For signatures. Different values get different JSON, which is never read. */
export const toDistinctJsonCodec = memoizeCodec({
  onAmbiguous: (json, index) => Effect.succeed({ "~member": index, json }),
})

/** For input from code. Only the text of a number is read more strictly than by the schema itself. */
export const toDirectCodec = memoizeCodec({ isDirect: true })
