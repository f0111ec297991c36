/**
 * A result whose JSON would be read as another member of its union, such as the `Date` in `String | Date`. Its marked
 * form has each union's value as `[index of the member, JSON]`, and is for code that reads back what it has kept.
 */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaGetter from "effect/SchemaGetter"
import * as SchemaParser from "effect/SchemaParser"
import type * as Action from "../Action.ts"
import { getDefinition } from "../internal/action/definition.ts"
import { toExactJsonCodec, memoizeCodec } from "../internal/input/jsonCodec.ts"
import { parseResult } from "./client.ts"

const toMarkedCodec = memoizeCodec({
  mark: (member, index) =>
    Schema.Tuple([Schema.Literal(index), Schema.Any]).pipe(
      Schema.decodeTo(Schema.make<Schema.Codec<unknown>>(member), {
        decode: SchemaGetter.transform(([, json]): unknown => json),
        encode: SchemaGetter.transform((json) => [index, json] as const),
      }),
    ).ast,
})

/** Undefined where the usual JSON does. */
export const encodeMarked = (action: Action.Any, result: unknown): Effect.Effect<Schema.Json | undefined> => {
  if (!getDefinition(action).hasResult) return Effect.undefined
  const encodeBy = (toCodec: typeof toMarkedCodec): Effect.Effect<Schema.Json, unknown> =>
    SchemaParser.encodeUnknownEffect(toCodec(action.output))(result) as Effect.Effect<Schema.Json, unknown>
  return Effect.matchEffect(encodeBy(toExactJsonCodec), {
    onSuccess: () => Effect.undefined,
    onFailure: () => Effect.orElseSucceed(encodeBy(toMarkedCodec), () => undefined),
  })
}

/** A union's members are known by their place, so it fails, or reads another member, if they have moved since. */
const parseMarked = (action: Action.Any, marked: Schema.Json): Effect.Effect<unknown, unknown> =>
  SchemaParser.decodeUnknownEffect(toMarkedCodec(action.output))(marked)

/** Reads back a result that was kept. It fails if that does not fit the action's output. */
export const parseKeptResult = (
  action: Action.Any,
  { value, marked }: { readonly value?: Schema.Json | undefined; readonly marked?: Schema.Json | undefined },
): Effect.Effect<unknown, TypeError> =>
  marked === undefined
    ? parseResult(action, value)
    : Effect.catch(parseMarked(action, marked), () => parseResult(action, value))
