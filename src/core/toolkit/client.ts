/** The caller's side of a call to another process: input to JSON, and the answer back to typed values. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import type * as Stream from "effect/Stream"
import type * as Action from "../Action.ts"
import type { InvalidInput } from "../errors.ts"
import type * as errors from "../errors.ts"
import type { Definition } from "../internal/action/definition.ts"
import { invalid, invalidAt, type Issue, issuesOf } from "../internal/input/issues.ts"
import { builtInErrors } from "../internal/output/failure.ts"
import { InternalError } from "../InternalError.ts"

type BuiltIn = InstanceType<(typeof errors)[keyof typeof errors]>

/** What a caller in another process can get. Errors that the action does not declare are `InternalError`. */
export type RemoteError<T extends Action.Any> = T["errors"][number]["Type"] | BuiltIn | InternalError

/** What a caller in another process gets: nothing, where the action has no `output`. */
export type RemoteResult<T extends Action.Any> = "~none" extends keyof T["output"]
  ? void
  : [Action.Success<T>] extends [Stream.Stream<infer Item, unknown, unknown>]
    ? Stream.Stream<Item, errors.Unavailable>
    : Action.Success<T>

type Json = Schema.Codec<unknown>

const jsonCodecs = new WeakMap<Schema.Constraint, Json>()

const jsonOf = (schema: Schema.Constraint): Json =>
  jsonCodecs.get(schema) ?? jsonCodecs.set(schema, Schema.toCodecJson(schema as Json)).get(schema)!

/** The fields that are given, each checked. Defaults are left to the side that runs the action. */
export const encodeInput = Effect.fnUntracedEager(function* (
  definition: Definition,
  input: unknown = {},
): Effect.fn.Return<Record<string, unknown>, InvalidInput> {
  if (!Predicate.isObject(input)) return yield* invalidAt([], "Expected an object")
  const json: Record<string, unknown> = {}
  const issues: Array<Issue> = []
  for (const { name, optional, fromQuery } of definition.codecs.fields().values()) {
    const given = input[name]
    if (given === undefined) {
      if (!optional) issues.push({ path: [name], message: "Required" })
      continue
    }
    const encoded = yield* Effect.matchEager(definition.codecs.fieldToJson(name)(given), {
      onSuccess: Result.succeed,
      onFailure: Result.fail,
    })
    if (encoded._tag === "Failure") {
      issues.push(...issuesOf(encoded.failure).map(({ path, message }) => ({ path: [name, ...path], message })))
    } else if (fromQuery) {
      // Criteria have defaults and a largest page of their own.
      const all = { ...(encoded.success as object), limit: (given as { limit?: unknown }).limit }
      json[name] = Object.fromEntries(
        Object.entries(all).filter(([key]) => (given as Record<string, unknown>)[key] !== undefined),
      )
    } else {
      json[name] = encoded.success
    }
  }
  return issues.length > 0 ? yield* invalid(issues) : json
})

/** A result, or one item of a stream. */
export const decodeOutput = (definition: Definition, json: unknown): Effect.Effect<unknown> =>
  definition.hasResult
    ? Effect.catchEager(definition.codecs.decodeOutputJson()(json), (issue) =>
        Effect.die(
          new TypeError(
            `The answer to ${definition.name} does not fit its output: ${invalid(issuesOf(issue)).message}`,
          ),
        ),
      )
    : Effect.void

/** An error's JSON form as an instance of its class. */
export const decodeError = (
  definition: Definition,
  error: unknown,
  message: string,
  requestId: string,
): Effect.Effect<never, unknown> =>
  Effect.firstSuccessOf(
    [...definition.errors, ...builtInErrors].map((schema) => Schema.decodeUnknownEffect(jsonOf(schema))(error)),
  ).pipe(
    Effect.orElseSucceed(() => new InternalError({ message, requestId })),
    Effect.flatMap(Effect.fail),
  )
