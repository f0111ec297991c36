import * as Effect from "effect/Effect"
import * as Hex from "effect/encoding/Hex"
import type * as Fiber from "effect/Fiber"
import type * as Schema from "effect/Schema"
import type { Mutable } from "effect/Types"
import { canonicalJson } from "../../../shared/canonicalJson.ts"
import type { InvalidInput } from "../../errors.ts"
import type { Definition } from "../action/definition.ts"
import { CurrentContext } from "../call/context.ts"
import { provideOverrides } from "../call/overrides.ts"
import type { BakedCall } from "../call/request.ts"
import { decodeDirect } from "../input/decode.ts"
import { formatIssue, invalid, invalidAt, type Issue, listIssues } from "../input/issues.ts"

const noJsonForm = ({ name }: Definition, issues: ReadonlyArray<Issue>): Effect.Effect<never> =>
  Effect.die(new TypeError(`The input of ${name} has no JSON form: ${issues.map(formatIssue).join("; ")}`))

export const inputToJson = (definition: Definition, input: unknown): Effect.Effect<Schema.JsonObject, InvalidInput> =>
  Effect.catchEager(definition.codecs.encodeInputJson()(input), (issue) => {
    const issues = listIssues(issue)
    const refused = issues.filter(({ tag }) => tag === "ambiguous")
    return refused.length > 0 ? Effect.fail(invalid(refused)) : noJsonForm(definition, issues)
  }) as Effect.Effect<Schema.JsonObject, InvalidInput>

export const inputToSign = (definition: Definition, input: unknown): Effect.Effect<Schema.JsonObject> =>
  Effect.catchEager(definition.codecs.encodeInputToSign()(input), (issue) =>
    noJsonForm(definition, listIssues(issue)),
  ) as Effect.Effect<Schema.JsonObject>

/** A snapshot, without the keys that are undefined. */
const copy = <A extends object>(json: A): A =>
  Object.getPrototypeOf(json) === Object.prototype && Object.values(json).every((value) => typeof value === "string")
    ? { ...json }
    : (JSON.parse(JSON.stringify(json)) as A)

/** Bakes input that is in its JSON form, for the caller that runs in the fiber. It is eager. */
export const bakeJson = (
  fiber: Fiber.Fiber<unknown, unknown>,
  { name, codecs }: Definition,
  input: Readonly<Record<string, unknown>>,
): Effect.Effect<BakedCall, InvalidInput> => {
  for (const field of codecs.fileFields())
    if (input[field])
      return Effect.fail(invalidAt([field], "A file or stream cannot be stored or sent on; save it and pass its key"))
  const { user, meta, requestId } = fiber.getRef(CurrentContext)
  const { span } = fiber.cache
  // Field by field, since spreading is slow.
  const call: Mutable<BakedCall> = { version: 1, action: name, input: input as Schema.JsonObject }
  if (user) call.user = copy(user)
  if (Object.keys(meta).length > 0) call.meta = copy(meta)
  if (requestId !== "") call.requestId = requestId
  if (span) call.trace = { traceId: span.traceId, spanId: span.spanId, sampled: span.sampled }
  return Effect.succeed(call)
}

/** The same for input as a caller in code gives it, which is checked first. */
export const bake = (
  fiber: Fiber.Fiber<unknown, unknown>,
  definition: Definition,
  input: unknown,
): Effect.Effect<BakedCall, InvalidInput> => {
  const decoded = provideOverrides(definition, () => decodeDirect(definition, input))
  const json = Effect.flatMapEager(decoded, (checked) => inputToJson(definition, checked))
  return Effect.flatMapEager(json, (json) => bakeJson(fiber, definition, json))
}

const utf8 = new TextEncoder()

export const computeSignature = (json: unknown): Effect.Effect<string> =>
  Effect.map(
    Effect.promise(() => crypto.subtle.digest("SHA-256", utf8.encode(canonicalJson(json)))),
    (digest) => Hex.encode(new Uint8Array(digest)),
  )
