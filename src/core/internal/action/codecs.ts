import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import type * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import { once } from "../../../shared/once.ts"
import { type Issue, toSchemaIssue } from "../input/issues.ts"
import { needsNoConversion, readJson } from "../input/json.ts"
import { toDirectCodec, toDistinctJsonCodec, toExactJsonCodec, toJsonCodec } from "../input/jsonCodec.ts"
import { listingIssues } from "../input/largeInput.ts"
import { findFileInfo, inputProperties, type Property, getShape } from "../input/shape.ts"
import { describeUnknownField } from "../input/unknownFields.ts"
import { onMissingService } from "../onMissingService.ts"
import type { Streaming } from "./streaming.ts"

interface Schemas {
  readonly input: Schema.Struct<Schema.Struct.Fields>
  readonly output: Schema.Constraint
  readonly streaming: Streaming | undefined
  readonly isStrict: boolean
}

type Codec = (value: unknown) => Effect.Effect<unknown, SchemaIssue.Issue>

/** How a caller sends one field. */
interface FieldEncoder {
  readonly name: string
  readonly optional: boolean
  readonly isCriteria: boolean
  /** Every object inherits a member of this name. */
  readonly isInherited: boolean
  /** From what a caller passes to its JSON form. */
  readonly toJson: Codec
}

/** Makes a schema faster, by Effect's JIT. A contract goes without, since the compiler would be a tenth of a page's code. */
type Optimize = (ast: SchemaAST.AST) => void

/** Each is compiled when first used, once for an action and all that is piped from it. */
export interface Codecs {
  readonly fields: () => ReadonlyMap<string, Property>
  /** The names of those that take a file or a stream. */
  readonly fileFields: () => ReadonlyArray<string>
  /** No field is hidden, made from a query, or in need of conversion. */
  readonly takesPlainJson: () => boolean
  readonly decodeInput: () => Codec
  readonly decodeInputJson: () => Codec
  readonly encodeInputJson: () => Codec
  /** The JSON that a signature is made of. */
  readonly encodeInputToSign: () => Codec
  /** For a stream, these two work on one item. */
  readonly encodeOutputJson: () => Codec
  readonly decodeOutputJson: () => Codec
  readonly fieldEncoders: () => ReadonlyArray<FieldEncoder>
}

export const makeCodecs = ({ input, output, streaming, isStrict }: Schemas, optimize?: Optimize): Codecs => {
  const parser = (
    schema: Schema.Constraint,
  ): ReturnType<typeof SchemaParser.decodeUnknownEffect<Schema.Codec<unknown>>> => {
    optimize?.(schema.ast)
    return SchemaParser.decodeUnknownEffect(schema as Schema.Codec<unknown>)
  }
  const decoder = (schema: Schema.Constraint, refusesUnknown = isStrict): Codec =>
    listingIssues(schema.ast, parser(schema), refusesUnknown)

  const inputEncoder = (schema: Schema.Codec<unknown>): Codec => {
    const encode = parser(Schema.flip(schema))
    // A union's member is chosen as it was when the input was decoded, or an earlier one would drop fields.
    const exactly: Codec = (value) => encode(value, { onExcessProperty: "error" })
    return isStrict ? (value) => Effect.catchEager(exactly(value), () => encode(value)) : encode
  }
  /** A caller need not have the services of the action's checks. Then its value goes as it is, for the server to check. */
  const fieldToJson = (schema: Schema.Constraint): Codec => {
    const decode = decoder(toDirectCodec(schema))
    const encode = inputEncoder(toExactJsonCodec(schema))
    const encodeAsGiven = once(() => inputEncoder(toJsonCodec(Schema.toEncoded(schema))))
    const unchecked: Codec = (value) =>
      Effect.map(encodeAsGiven()(value), (json) => readJson(getShape(schema), json, [], { issues: [] }))
    const checked: Codec = (value) =>
      onMissingService(Effect.flatMapEager(decode(value), encode), () => unchecked(value))
    // Most fields are plain values, which are their own JSON.
    const isPlain = !schema.ast.encoding && ["String", "Boolean", "Number"].includes(schema.ast._tag)
    return isPlain
      ? (value) => (typeof value !== "number" || Number.isFinite(value) ? decode : checked)(value)
      : checked
  }

  // Effect takes a struct with no fields for any object, so it finds no key to be unknown.
  const inputDecoder = (schema: Schema.Constraint): Codec => {
    const decode = decoder(schema)
    if (!isStrict || Object.keys(input.fields).length > 0) return decode
    return (value) => {
      const names = Predicate.isObject(value) ? Object.keys(value) : []
      if (names.length === 0) return decode(value)
      const issues = names.map((name): Issue => ({
        path: [name],
        message: describeUnknownField(name, []),
        tag: "unknown",
      }))
      return Effect.fail(toSchemaIssue(schema.ast, issues))
    }
  }

  const result = streaming?.item ?? output
  const fields = once(() => inputProperties(input))
  return {
    fields,
    fileFields: once(() => [...fields().values()].filter(findFileInfo).map(({ name }) => name)),
    takesPlainJson: once(() =>
      [...fields().values()].every(
        ({ hidden, fromQuery, ifNull, shape }) => !hidden && !fromQuery && !ifNull && needsNoConversion(shape),
      ),
    ),
    decodeInput: once(() => inputDecoder(toDirectCodec(input))),
    decodeInputJson: once(() => inputDecoder(toJsonCodec(input))),
    encodeInputJson: once(() => inputEncoder(toExactJsonCodec(input))),
    encodeInputToSign: once(() => inputEncoder(toDistinctJsonCodec(input))),
    encodeOutputJson: once(() => parser(Schema.flip(toJsonCodec(result)))),
    decodeOutputJson: once(() => decoder(toJsonCodec(result), false)),
    fieldEncoders: once(() =>
      Array.from(fields().values(), ({ name, optional, fromQuery }) => ({
        name,
        optional,
        isCriteria: fromQuery !== undefined,
        isInherited: name in Object.prototype,
        toJson: fieldToJson(input.fields[name] ?? Schema.Never),
      })),
    ),
  }
}
