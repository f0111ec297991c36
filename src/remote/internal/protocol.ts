/** Requests and responses, as they pass between nodes on every transporter. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import type * as Action from "../../core/Action.ts"
import type { Baked } from "../../core/Baked.ts"
import { type InvalidInput, Unavailable } from "../../core/errors.ts"
import { parseBakedJson } from "../../core/toolkit/baked.ts"
import { invalidAt } from "../../core/toolkit/input.ts"
import type { Answer, Failed } from "../network.ts"
import type { StreamKind } from "../streams/pieces.ts"
import type { Address } from "../streams/pipes.ts"
import { isName } from "../toolkit/directory.ts"
import type { Message } from "../toolkit/message.ts"
import { unavailable } from "../toolkit/pending.ts"
import { type Codec, describeMismatch, describeThrown, jsonName, readSerializerName } from "./codec.ts"
import { refuse } from "./refusal.ts"
import { describeStreams } from "./streamed.ts"

export interface Request {
  /** A call with a stream has 2, so that a release that carries none refuses it. */
  readonly version: 1 | 2
  readonly call: Baked
  /** Milliseconds that are left of the deadline. */
  readonly timeout?: number
  readonly key?: string
  /** The stream that the caller expects as the result. */
  readonly gives?: StreamKind
  /** By field: where its stream can be read. */
  readonly takes?: Readonly<Record<string, Address>>
}

/** `at` is where a result that is a stream can be read. */
export type WireResponse = { readonly value?: Schema.Json | undefined } | { readonly at: Address } | Failed

const isAddress = (json: unknown): boolean =>
  Predicate.isObject(json) && isName(json.writer) && Number.isSafeInteger(json.number)

const isWellFormed = ({ timeout, key, takes }: Request): boolean =>
  typeof (timeout ?? 0) === "number" &&
  typeof (key ?? "") === "string" &&
  (takes === undefined || (Predicate.isObject(takes) && Object.values(takes).every(isAddress)))

const describeResult = (kind: unknown): string => {
  if (kind === undefined) return "one value"
  return kind === "bytes" ? "a stream of bytes" : "a stream of items"
}

const checkRequest = (action: Action.Any, request: Request, call: Baked): Effect.Effect<Request, InvalidInput> => {
  const { name } = action
  if (call.action !== name || !isWellFormed(request)) return Effect.fail(invalidAt([], `Expected a call of ${name}`))
  const { gives } = describeStreams(action)
  if (gives === request.gives) return Effect.succeed(request)
  const expected = `the caller's contract or release expects ${describeResult(request.gives)}`
  return Effect.fail(invalidAt([], `${name} gives ${describeResult(gives)}, but ${expected}`))
}

/** A refusal before the action has no request id. */
export const isVersionRefused = (response: WireResponse): boolean => {
  if (!("message" in response) || response.requestId !== "") return false
  const issues = response.error?.issues as ReadonlyArray<{ readonly path?: ReadonlyArray<unknown> }> | undefined
  return issues?.[0]?.path?.[0] === "version"
}

export const readRequest = (
  codec: Codec,
  action: Action.Any,
  message: Message,
): Effect.Effect<Request, InvalidInput> => {
  let request: Request | null
  try {
    request = codec.decode(message) as Request | null
  } catch (error) {
    const reason = codec.isJson ? "is not JSON" : `cannot be read by "${codec.name}": ${describeThrown(error)}`
    return Effect.fail(invalidAt([], `The message ${reason}`))
  }
  if (request?.version !== 1 && request?.version !== 2)
    return Effect.fail(invalidAt(["version"], "This release reads format versions 1 and 2 alone"))
  return Effect.flatMapEager(parseBakedJson(request.call), (call) => checkRequest(action, request, call))
}

/** No key is undefined, since a serializer is promised JSON. */
export const toResponse = ({ value, failure, requestId }: Answer): object => {
  if (!failure) return value === undefined ? { version: 1 } : { version: 1, value }
  const { message, error } = failure
  return { version: 1, message, ...(error && { error }), requestId }
}

/** It is JSON, which a caller with any serializer can read. */
export const writeMismatch = (codec: Codec, request: Message): string => {
  const error = new Unavailable({ message: describeMismatch(readSerializerName(request), codec.name) })
  return JSON.stringify({ ...toResponse(refuse(error)), serializer: codec.name })
}

/** A node refuses in JSON what its serializer cannot carry. One of a release that has no serializers names none. */
const explainUnreadable = (codec: Codec, response: Message): string => {
  if (typeof response !== "string") return describeMismatch(codec.name, readSerializerName(response))
  const { serializer = jsonName, message } = JSON.parse(response) as { serializer?: string; message?: string }
  return serializer === codec.name ? String(message) : describeMismatch(codec.name, serializer)
}

export const readResponse = (codec: Codec, message: Message): Effect.Effect<WireResponse, Unavailable> => {
  try {
    if (!codec.canRead(message)) return unavailable(explainUnreadable(codec, message))
    const response = codec.decode(message)
    if (Predicate.isObject(response) && response.version === 1) return Effect.succeed(response as WireResponse)
    return unavailable("The answer has a format that this release does not know; the call may have run")
  } catch (error) {
    return unavailable(`The answer cannot be read by "${codec.name}": ${describeThrown(error)}`)
  }
}
