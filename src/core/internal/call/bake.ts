import * as Effect from "effect/Effect"
import * as Hex from "effect/encoding/Hex"
import type * as Schema from "effect/Schema"
import { canonicalJson } from "../../../shared/canonicalJson.ts"
import type { InvalidInput } from "../../errors.ts"
import type { Definition } from "../action/definition.ts"
import { formatIssue, invalid, invalidAt, type Issue, issuesOf } from "../input/issues.ts"
import { ambiguous } from "../input/jsonCodec.ts"
import { fileInfoOf } from "../input/shape.ts"
import { CurrentContext } from "./context.ts"
import type { BakedCall } from "./request.ts"

const noJsonForm = ({ name }: Definition, issues: ReadonlyArray<Issue>): Effect.Effect<never> =>
  Effect.die(new TypeError(`The input of ${name} has no JSON form: ${issues.map(formatIssue).join("; ")}`))

export const inputToJson = (definition: Definition, input: unknown): Effect.Effect<Schema.JsonObject, InvalidInput> =>
  Effect.catchEager(definition.codecs.encodeInputJson()(input), (issue) => {
    const issues = issuesOf(issue)
    const refused = issues.filter(({ message }) => message === ambiguous)
    return refused.length > 0 ? Effect.fail(invalid(refused)) : noJsonForm(definition, issues)
  }) as Effect.Effect<Schema.JsonObject, InvalidInput>

export const inputToSign = (definition: Definition, input: unknown): Effect.Effect<Schema.JsonObject> =>
  Effect.catchEager(definition.codecs.encodeInputToSign()(input), (issue) =>
    noJsonForm(definition, issuesOf(issue)),
  ) as Effect.Effect<Schema.JsonObject>

const withoutFiles = (
  { codecs }: Definition,
  json: Readonly<Record<string, unknown>>,
): Effect.Effect<Schema.JsonObject, InvalidInput> => {
  for (const field of codecs.fields().values()) {
    if (json[field.name] && fileInfoOf(field))
      return Effect.fail(
        invalidAt([field.name], "A file or stream cannot be stored or sent on; save it and pass its key"),
      )
  }
  return Effect.succeed(json as Schema.JsonObject)
}

/** A snapshot, without the keys that are undefined. */
const copy = <A extends object>(json: A): A =>
  Object.getPrototypeOf(json) === Object.prototype && Object.values(json).every((value) => typeof value === "string")
    ? { ...json }
    : (JSON.parse(JSON.stringify(json)) as A)

/** Bakes input that is in its JSON form. */
export const bake = (
  definition: Definition,
  json: Readonly<Record<string, unknown>>,
): Effect.Effect<BakedCall, InvalidInput> =>
  Effect.flatMapEager(withoutFiles(definition, json), (input) =>
    Effect.withFiberSucceed((fiber) => {
      const { user, meta, requestId } = fiber.getRef(CurrentContext)
      const { span } = fiber.cache
      return {
        version: 1,
        action: definition.name,
        input,
        ...(user && { user: copy(user) }),
        ...(Object.keys(meta).length > 0 && { meta: copy(meta) }),
        ...(requestId !== "" && { requestId }),
        ...(span && { trace: { traceId: span.traceId, spanId: span.spanId, sampled: span.sampled } }),
      }
    }),
  )

const utf8 = new TextEncoder()

export const signatureOf = (json: unknown): Effect.Effect<string> =>
  Effect.map(
    Effect.promise(() => crypto.subtle.digest("SHA-256", utf8.encode(canonicalJson(json)))),
    (digest) => Hex.encode(new Uint8Array(digest)),
  )
