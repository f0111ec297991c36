/** Calling an action as a client does, or keeping its outcome: input and results to JSON, and back to typed values. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import type * as Stream from "effect/Stream"
import type { Infer } from "../../shared/infer.ts"
import type { Needs, NeedsOf } from "../../shared/needs.ts"
import type { Plain } from "../../shared/plain.ts"
import type * as Action from "../Action.ts"
import type { Baked } from "../Baked.ts"
import type * as errors from "../errors.ts"
import type { InvalidInput, TooLarge } from "../errors.ts"
import { getDefinition } from "../internal/action/definition.ts"
import * as baking from "../internal/baked/bake.ts"
import { CurrentContext } from "../internal/call/context.ts"
import { asNestedCall } from "../internal/call/nestedErrors.ts"
import { decodeBaked } from "../internal/input/decode.ts"
import { invalid, invalidAt, type Issue, listIssues } from "../internal/input/issues.ts"
import { toJsonCodec } from "../internal/input/jsonCodec.ts"
import { noteUnknown } from "../internal/input/sources.ts"
import { builtInErrors } from "../internal/output/builtInErrors.ts"
import { encodeOutput } from "../internal/output/encode.ts"
import { InternalError } from "../InternalError.ts"
import { tooLarge } from "./input.ts"

export { asNestedCall }
export { mapOwnErrors } from "../internal/call/nestedErrors.ts"
export { streamSchema } from "../internal/action/streaming.ts"

/** That of the running call, which a client passes on. Empty outside any call. */
export const currentRequestId: Effect.Effect<string> = CurrentContext.useSync(({ requestId }) => requestId)

type BuiltIn = InstanceType<(typeof errors)[keyof typeof errors]>

/** What a caller in another process can get. Errors that the action does not declare are `InternalError`. */
export type RemoteError<T extends Action.Any> = T["errors"][number]["Type"] | BuiltIn | InternalError

/** What a caller in another process gets: nothing, where the action has no `output`. */
export type RemoteResult<T extends Action.Any> = "~none" extends keyof T["output"]
  ? void
  : [Action.Success<T>] extends [Stream.Stream<infer Item, unknown, unknown>]
    ? Stream.Stream<Item, errors.Unavailable>
    : Action.Success<T>

/** A function on types, from a call's input to its result. A contract whose result depends on its input has one. */
export interface Narrowing {
  readonly input: unknown
  readonly result: unknown
}

type Narrowed<T extends Action.Any, I> = T extends { readonly "~narrowing": infer N extends Narrowing }
  ? (N & { readonly input: I })["result"]
  : never

/** A client's method for such a contract. `Rest` are its other parameters. */
export type NarrowingMethod<T extends Action.Any, Rest extends ReadonlyArray<unknown>> =
  {} extends Action.Input<T>
    ? <const I = {}>(
        input?: Infer<I, Action.Input<T>>,
        ...rest: Rest
      ) => Effect.Effect<Narrowed<T, I>, RemoteError<T>, NeedsOf<T["output"]>>
    : <const I>(
        input: Infer<I, Action.Input<T>>,
        ...rest: Rest
      ) => Effect.Effect<Narrowed<T, I>, RemoteError<T>, NeedsOf<T["output"]>>

/** Beside an action's type, it infers the services that decoding its result needs. */
export interface DecodedWith<R> {
  /** The schema that the result is decoded by. */
  readonly output: Schema.Constraint & Needs<R>
}

/** Criteria have defaults and a largest page of their own, which are the server's to apply. */
const givenCriteria = (encoded: unknown, given: unknown): object => {
  const all = { ...(encoded as object), limit: (given as { limit?: unknown }).limit }
  return Object.fromEntries(
    Object.entries(all).filter(([key]) => (given as Record<string, unknown>)[key] !== undefined),
  )
}

/** The fields that are given, each checked. Defaults are left to the side that runs the action. It is eager, and runs once. */
export const encodeInput = (
  action: Action.Any,
  input: unknown = {},
): Effect.Effect<Record<string, unknown>, InvalidInput> => {
  if (!Predicate.isObject(input)) return Effect.fail(invalidAt([], "Expected an object"))
  const { codecs, isStrict } = getDefinition(action)
  const fields = codecs.fieldEncoders()
  const json: Record<string, unknown> = {}
  const issues: Array<Issue> = []
  if (isStrict) {
    const unknown = Object.keys(input).filter((name) => !codecs.fields().has(name))
    noteUnknown(codecs.fields(), unknown, issues)
  }
  // A loop for as long as each field is ready at once, as nearly all are.
  const encodeFrom = (at: number): Effect.Effect<Record<string, unknown>, InvalidInput> => {
    for (let field = fields[at]; field; field = fields[at]) {
      at++
      const { name, optional, isCriteria, isInherited, toJson } = field
      const given = isInherited && !Object.hasOwn(input, name) ? undefined : input[name]
      if (given === undefined && (optional || !Object.hasOwn(input, name))) {
        if (!optional) issues.push({ path: [name], message: "Required" })
        continue
      }
      const encoded = toJson(given)
      const keep = (value: unknown): void => void (json[name] = isCriteria ? givenCriteria(value, given) : value)
      if (Exit.isExit(encoded) && Exit.isSuccess(encoded)) {
        keep(encoded.value)
        continue
      }
      const note = (issue: SchemaIssue.Issue): void => {
        issues.push(...listIssues(issue, [name]))
      }
      return Effect.flatMap(Effect.match(encoded, { onSuccess: keep, onFailure: note }), () => encodeFrom(at))
    }
    return issues.length > 0 ? Effect.fail(invalid(issues)) : Effect.succeed(json)
  }
  return encodeFrom(0)
}

/** The JSON form of input that is checked already, as `execute` gets it. */
export const encodeCheckedInput = (
  action: Action.Any,
  input: unknown,
): Effect.Effect<Schema.JsonObject, InvalidInput> => baking.inputToJson(getDefinition(action), input)

/** The JSON to sign checked input by. It differs for different input, also where the input could not be sent. */
export const encodeInputToSign = (action: Action.Any, input: unknown): Effect.Effect<Schema.JsonObject> =>
  baking.inputToSign(getDefinition(action), input)

/** `Baked.make` for one who has the fiber at hand. It is eager. */
export const bake = (
  fiber: Fiber.Fiber<unknown, unknown>,
  action: Action.Any,
  input: unknown,
): Effect.Effect<Baked, InvalidInput> => asNestedCall(baking.bake(fiber, getDefinition(action), input))

/** Bakes input that is in its JSON form. It is eager. */
export const bakeJson = (
  fiber: Fiber.Fiber<unknown, unknown>,
  action: Action.Any,
  json: Readonly<Record<string, unknown>>,
): Effect.Effect<Baked, InvalidInput> => baking.bakeJson(fiber, getDefinition(action), json)

/** The checked input of a baked call. */
export const decodeBakedInput = (action: Action.Any, { input }: Baked): Effect.Effect<unknown, InvalidInput> =>
  decodeBaked(getDefinition(action), input)

/** The message as text, unless it is too large to send. */
export const serializeMessage = (message: unknown, most: number): Effect.Effect<string, TooLarge> => {
  const text = JSON.stringify(message)
  // A UTF-16 unit takes three bytes at most, so most messages need no counting.
  return text.length * 3 <= most || new TextEncoder().encode(text).length <= most
    ? Effect.succeed(text)
    : Effect.fail(tooLarge("The message", most, "messageBytes"))
}

export const encodeResult = (action: Action.Any, result: unknown): Effect.Effect<Schema.Json | undefined> =>
  encodeOutput(getDefinition(action), result)

/** A result, or one item of a stream. It fails if the JSON does not fit the action's output. `input` is the call's. */
export const parseResult = (action: Action.Any, json: unknown, input?: Plain): Effect.Effect<unknown, TypeError> => {
  const { hasResult, codecs, name, outputFor } = getDefinition(action)
  if (!hasResult) return Effect.void
  const decode =
    input && outputFor ? SchemaParser.decodeUnknownEffect(toJsonCodec(outputFor(input))) : codecs.decodeOutputJson()
  return Effect.mapErrorEager(
    decode(json),
    (issue) => new TypeError(`The answer to ${name} does not fit its output: ${invalid(listIssues(issue)).message}`),
  )
}

/** The same, where an answer that does not fit is a defect. */
export const decodeResult = (action: Action.Any, json: unknown, input?: Plain): Effect.Effect<unknown> =>
  Effect.catchEager(parseResult(action, json, input), Effect.die)

export const isUnknownItem = (action: Action.Any, json: unknown): boolean =>
  getDefinition(action).streaming?.isUnknown?.(json) ?? false

/** An error's JSON form as an instance of its class. */
export const decodeError = (
  action: Action.Any,
  error: unknown,
  message: string,
  requestId: string,
): Effect.Effect<never, unknown> =>
  Effect.firstSuccessOf(
    [...action.errors, ...builtInErrors].map((schema) => Schema.decodeUnknownEffect(toJsonCodec(schema))(error)),
  ).pipe(
    Effect.orElseSucceed(() => new InternalError({ message, requestId })),
    Effect.flatMap(Effect.fail),
  )
