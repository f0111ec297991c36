/** Field helpers for an action's `input`. Anything else that a field needs is plain Schema. */
declare module "./Input.ts" {}

import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as SchemaGetter from "effect/SchemaGetter"
import * as SchemaParser from "effect/SchemaParser"
import { CurrentContext } from "./internal/call/context.ts"
import { annotateField } from "./internal/input/annotations.ts"

export { csv, type Csv } from "./internal/csv/field.ts"
export type { CsvOptions } from "./internal/csv/options.ts"
export { File, hasExtension, isMaxBytes, Stream } from "./internal/input/files.ts"
export { Email, hasBits, Hex, Ip, Ipv4, isVersionAtLeast, Url, Version } from "./internal/input/formats.ts"

/** Lets a caller leave the field out; it then has this value. */
export const withDefault = <S extends Schema.Top>(
  schema: S,
  value: NoInfer<S["Type"]>,
): Schema.withDecodingDefaultType<S> =>
  annotateField(Schema.withDecodingDefaultType<S>(Effect.succeed(value))(schema), {
    fallback: () => {
      const json = Schema.toCodecJson(schema) as unknown as Schema.Codec<unknown, Schema.Json>
      const exit = Schema.encodeUnknownExit(json)(value)
      return Exit.isSuccess(exit) ? exit.value : undefined
    },
  })

/** Hides a field, so that only code in the process can set it. No outside reader, help page or schema has it. */
export const hidden = <S extends Schema.Top>(schema: S): S["Rebuild"] => annotateField(schema, { hidden: true })

/**
 * Fills an omitted field from `meta[key]` of the context, which holds the field's JSON form. The field is hidden as
 * well, so that a client cannot choose it.
 */
export const autofill = <S extends Schema.Top>(
  schema: S,
  key: string,
): Schema.decodeTo<Schema.toType<S>, Schema.optional<S>> => {
  const decode = SchemaParser.decodeUnknownEffect(Schema.toCodecJson(schema) as unknown as Schema.Codec<unknown>)
  const fromMeta = CurrentContext.use(({ meta }) =>
    Object.hasOwn(meta, key) && meta[key] !== undefined ? Effect.asSome(decode(meta[key])) : Effect.succeedNone,
  )
  const filled = Schema.optional(schema).pipe(
    Schema.decodeTo(Schema.toType(schema), {
      decode: SchemaGetter.transformOptionalEffect((given: Option.Option<unknown>) =>
        Option.isSome(given) && given.value !== undefined ? Effect.succeed(given) : fromMeta,
      ),
      encode: SchemaGetter.passthrough({ strict: false }),
    }),
  )
  return hidden(filled)
}
