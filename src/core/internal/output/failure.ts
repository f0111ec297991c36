/** Decides what a caller outside may learn of a failure. */
import * as Cause from "effect/Cause"
import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type { Call } from "../call/call.ts"
import { CurrentContext } from "../call/context.ts"
import { isNestedError } from "../call/nestedErrors.ts"
import { toJsonCodec } from "../input/jsonCodec.ts"
import { report } from "../observe/report.ts"
import { builtInErrors } from "./builtInErrors.ts"
import type { Failure, Headers } from "./response.ts"

/** An error that only one transport has, such as HTTP's 415. */
export class TransportError {
  readonly _tag: string
  readonly status: number
  readonly message: string
  readonly headers: Headers

  constructor(status: number, tag: string, message: string, headers: Headers = {}) {
    this._tag = tag
    this.status = status
    this.message = message
    this.headers = headers
  }
}

export const getStatus = (error: Schema.Constraint): number =>
  SchemaAST.resolveAt<number>("httpApiStatus")(error.ast) ?? 422

interface ErrorCodec {
  readonly is: (error: unknown) => boolean
  readonly encode: (error: unknown) => Effect.Effect<unknown, Schema.SchemaError>
}

const codecs = new WeakMap<Schema.Constraint, ErrorCodec>()

const getCodec = (schema: Schema.Constraint): ErrorCodec => {
  let codec = codecs.get(schema)
  if (!codec) {
    const json = toJsonCodec(schema)
    codecs.set(schema, (codec = { is: Schema.is(schema), encode: Schema.encodeUnknownEffect(json) }))
  }
  return codec
}

/** The schema that lets an error go out, if it has one. */
const findSchema = (error: unknown, declared: ReadonlyArray<Schema.Constraint>): Schema.Constraint | undefined =>
  [...declared, ...builtInErrors].find((candidate) => getCodec(candidate).is(error))

/** Whether a failure has a status below 500, and does not come from input that the call itself passed to another. */
export const isClientError = (
  cause: Cause.Cause<unknown>,
  declared: ReadonlyArray<Schema.Constraint>,
  call?: Pick<Call, "nestedErrors">,
): boolean => {
  if (cause.reasons.some((reason) => isNestedError(reason, call))) return false
  if (Cause.hasDies(cause)) return false
  const error = Cause.squash(cause)
  if (error instanceof TransportError) return error.status < 500
  const schema = findSchema(error, declared)
  return schema !== undefined && getStatus(schema) < 500
}

type Disclosed = Pick<Failure, "status" | "message" | "error" | "headers" | "stack">

const isDevelopment = Config.String("NODE_ENV").pipe(
  Effect.map((name) => name === "development"),
  Effect.orElseSucceed(() => false),
)

const mask = (cause: Cause.Cause<unknown>): Effect.Effect<Disclosed> =>
  Effect.map(Effect.andThen(report("The call failed", cause), isDevelopment), (showStack) => ({
    status: 500,
    message: "Internal error",
    error: undefined,
    headers: {},
    stack: showStack ? Cause.pretty(cause) : undefined,
  }))

const makeHeaders = (status: number, { retryAfterSeconds }: Schema.JsonObject): Headers => ({
  ...(status === 401 && { "www-authenticate": "Bearer" }),
  ...(Predicate.isNumber(retryAfterSeconds) && { "retry-after": String(Math.max(0, Math.ceil(retryAfterSeconds))) }),
})

const disclose = (
  cause: Cause.Cause<unknown>,
  declared: ReadonlyArray<Schema.Constraint>,
): Effect.Effect<Disclosed> => {
  const error = cause.reasons.find(Cause.isFailReason)?.error
  if (Cause.hasDies(cause)) return mask(cause)
  if (error instanceof TransportError) {
    const { _tag, status, message, headers } = error
    return Effect.succeed({ status, message, error: { _tag, message }, headers, stack: undefined })
  }
  const schema = findSchema(error, declared)
  if (!schema) return mask(cause)
  return Effect.matchCauseEffect(getCodec(schema).encode(error), {
    onFailure: (encoding) => mask(Cause.combine(cause, encoding)),
    onSuccess: (json) => {
      const encoded = json as NonNullable<Failure["error"]>
      const status = getStatus(schema)
      const message = Predicate.isString(encoded.message) ? encoded.message : encoded._tag
      return Effect.succeed({
        status,
        message,
        error: encoded,
        headers: makeHeaders(status, encoded),
        stack: undefined,
      })
    },
  })
}

/** Built-in and declared errors go out. Anything else is logged here, once, and masked. */
export const toFailure = (
  cause: Cause.Cause<unknown>,
  declared: ReadonlyArray<Schema.Constraint>,
  context: string | undefined,
): Effect.Effect<Failure> =>
  CurrentContext.use(({ requestId }) =>
    Effect.map(disclose(cause, declared), (disclosed) => ({ ...disclosed, requestId, cause, context })),
  )
