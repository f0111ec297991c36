import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaJITCompiler from "effect/schema/SchemaJITCompiler"
import type * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import { onMissingService } from "../../../shared/missingService.ts"
import { once } from "../../../shared/once.ts"
import { needsNoConversion, readJson } from "../input/json.ts"
import { distinctJsonCodecOf, exactJsonCodecOf, jsonCodecOf } from "../input/jsonCodec.ts"
import { inputProperties, type Property, shapeOf } from "../input/shape.ts"

type Codec = (value: unknown) => Effect.Effect<unknown, SchemaIssue.Issue>

const allErrors = { errors: "all" } as const

// Where `new Function` is forbidden, Effect keeps to its interpreter.
const compiled = (
  schema: Schema.Constraint,
): ReturnType<typeof SchemaParser.decodeUnknownEffect<Schema.Codec<unknown>>> => {
  SchemaJITCompiler.enable(schema.ast)
  return SchemaParser.decodeUnknownEffect(schema as Schema.Codec<unknown>)
}

const decoder = (schema: Schema.Constraint): Codec => {
  const decode = compiled(schema)
  return (value) => decode(value, allErrors)
}

const encoder = (schema: Schema.Codec<unknown>): Codec => compiled(Schema.flip(schema))

/** Each is compiled when first used, once for an action and all that is piped from it. */
export interface Codecs {
  readonly fields: () => ReadonlyMap<string, Property>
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
  /** From what a caller passes for one field to its JSON form. */
  readonly fieldToJson: (name: string) => Codec
}

/** A caller need not have the services of the action's checks. Then its value goes as it is, for the server to check. */
const fieldToJson = (schema: Schema.Constraint): Codec => {
  const [decode, encode] = [decoder(schema), encoder(exactJsonCodecOf(schema))]
  const encodeAsGiven = once(() => encoder(jsonCodecOf(Schema.toEncoded(schema))))
  const unchecked: Codec = (value) =>
    Effect.map(encodeAsGiven()(value), (json) => readJson(shapeOf(schema), json, [], { issues: [] }))
  return (value) => onMissingService(Effect.flatMapEager(decode(value), encode), () => unchecked(value))
}

export const makeCodecs = (input: Schema.Struct<Schema.Struct.Fields>, output: Schema.Constraint): Codecs => {
  const byField = once(() => new Map(Object.entries(input.fields).map(([name, schema]) => [name, fieldToJson(schema)])))
  const fields = once(() => inputProperties(input))
  return {
    fields,
    takesPlainJson: once(() =>
      [...fields().values()].every(
        ({ hidden, fromQuery, ifNull, shape }) => !hidden && !fromQuery && !ifNull && needsNoConversion(shape),
      ),
    ),
    decodeInput: once(() => decoder(input)),
    decodeInputJson: once(() => decoder(jsonCodecOf(input))),
    encodeInputJson: once(() => encoder(exactJsonCodecOf(input))),
    encodeInputToSign: once(() => encoder(distinctJsonCodecOf(input))),
    encodeOutputJson: once(() => encoder(jsonCodecOf(output))),
    decodeOutputJson: once(() => decoder(jsonCodecOf(output))),
    fieldToJson: (name) => byField().get(name)!,
  }
}
