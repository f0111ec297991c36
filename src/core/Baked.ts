/** A call as versioned JSON, to be run later or elsewhere. Jobs, remote calls and cache keys all use this form. */
declare module "./Baked.ts" {}

import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import type * as Action from "./Action.ts"
import type { InvalidInput } from "./errors.ts"
import { getDefinition } from "./internal/action/definition.ts"
import { bake, computeSignature } from "./internal/baked/bake.ts"
import { changeContext } from "./internal/call/call.ts"
import { CurrentContext } from "./internal/call/context.ts"
import { asNestedCall } from "./internal/call/nestedErrors.ts"
import { runCall } from "./internal/call/pipeline.ts"
import type { BakedCall } from "./internal/call/request.ts"
import { decodeBaked } from "./internal/input/decode.ts"
import { invalid, invalidAt, listIssues, newerVersionError } from "./internal/input/issues.ts"

/**
 * A call as JSON: the action's name, its input and its caller. Whoever can write one can act as any user, so keep them
 * where callers cannot.
 */
export interface Baked extends BakedCall {}

const decodeVersion1 = SchemaParser.decodeUnknownEffect(
  Schema.Struct({
    version: Schema.Literal(1),
    action: Schema.String,
    input: Schema.JsonObject,
    user: Schema.optionalKey(
      Schema.StructWithRest(Schema.Struct({ id: Schema.String }), [Schema.Record(Schema.String, Schema.Json)]),
    ),
    meta: Schema.optionalKey(Schema.JsonObject),
    requestId: Schema.optionalKey(Schema.String),
    trace: Schema.optionalKey(
      Schema.Struct({ traceId: Schema.String, spanId: Schema.String, sampled: Schema.Boolean }),
    ),
  }),
  { errors: "all" },
)

/** Checks the input, and bakes it with the user, meta, request id and trace of the context. No rule runs. */
export const make = <T extends Action.Any>(
  action: T,
  input: Action.Input<T>,
): Effect.Effect<Baked, InvalidInput, T["input"]["DecodingServices"] | T["input"]["EncodingServices"]> =>
  asNestedCall(Effect.withFiber((fiber) => bake(fiber, getDefinition(action), input)))

/** Reads stored JSON. A newer format is refused by its version. */
export const parse = (json: unknown): Effect.Effect<Baked, InvalidInput> => {
  const versionError = newerVersionError(json)
  return versionError
    ? Effect.fail(versionError)
    : Effect.mapErrorEager(decodeVersion1(json), (issue) => invalid(listIssues(issue)))
}

/** Runs a baked call in this process, rules and all, as the user who baked it. */
export const run = <T extends Action.Any>(
  action: T,
  json: unknown,
): Effect.Effect<Action.Success<T>, Action.Error<T> | InvalidInput, Action.Services<T>> =>
  Effect.flatMap(asNestedCall(parse(json)), (baked) => {
    if (baked.action !== action.name) {
      return asNestedCall(
        Effect.fail(invalidAt(["action"], `Expected a call of ${action.name}, not of ${baked.action}`)),
      )
    }
    const { input, user, meta, requestId } = baked
    return Effect.updateService(
      runCall(getDefinition(action), undefined, input, decodeBaked),
      CurrentContext,
      (current) =>
        changeContext(current, {
          user,
          meta: Object.freeze({ ...current.meta, ...meta }),
          requestId: requestId ?? current.requestId,
        }),
    )
  }) as Effect.Effect<Action.Success<T>, Action.Error<T> | InvalidInput>

/** SHA-256, in hex, of the action's name and input. The order of keys does not change it, nor does the user. */
export const signature = ({ action, input }: Baked): Effect.Effect<string> => computeSignature([action, input])
