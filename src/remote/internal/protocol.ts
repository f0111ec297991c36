/** Requests and responses, as they pass between nodes on every transporter. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { Baked } from "../../core/Baked.ts"
import { type InvalidInput, Unavailable } from "../../core/errors.ts"
import { parseBakedJson } from "../../core/toolkit/baked.ts"
import { invalidAt } from "../../core/toolkit/input.ts"
import type { Answer, Response } from "../network.ts"
import type { Message } from "../toolkit/message.ts"
import { unavailable } from "../toolkit/pending.ts"
import { type Codec, describeMismatch, describeThrown, jsonName, readSerializerName } from "./codec.ts"
import { refuse } from "./refusal.ts"

export interface Request {
  readonly version: 1
  readonly call: Baked
  /** Milliseconds that are left of the deadline. */
  readonly timeout?: number
  readonly key?: string
}

export const readRequest = (codec: Codec, action: string, message: Message): Effect.Effect<Request, InvalidInput> => {
  let request: Request | null
  try {
    request = codec.decode(message) as Request | null
  } catch (error) {
    const reason = codec.isJson ? "is not JSON" : `cannot be read by "${codec.name}": ${describeThrown(error)}`
    return Effect.fail(invalidAt([], `The message ${reason}`))
  }
  if (request?.version !== 1) return Effect.fail(invalidAt(["version"], "This release reads format version 1 alone"))
  const { timeout, key } = request
  return Effect.flatMapEager(parseBakedJson(request.call), (call) =>
    call.action === action && typeof (timeout ?? 0) === "number" && typeof (key ?? "") === "string"
      ? Effect.succeed(request)
      : Effect.fail(invalidAt([], `Expected a call of ${action}`)),
  )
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

/** A node of a release that has no serializers names none. */
const findSerializer = (response: Message): string => {
  if (typeof response !== "string") return readSerializerName(response)
  const { serializer } = JSON.parse(response) as { readonly serializer?: unknown }
  return typeof serializer === "string" ? serializer : jsonName
}

export const readResponse = (codec: Codec, message: Message): Effect.Effect<Response, Unavailable> => {
  try {
    if (!codec.canRead(message)) return unavailable(describeMismatch(codec.name, findSerializer(message)))
    const response = codec.decode(message)
    if (Predicate.isObject(response) && response.version === 1) return Effect.succeed(response as Response)
    return unavailable("The answer has a format that this release does not know; the call may have run")
  } catch (error) {
    return unavailable(`The answer cannot be read by "${codec.name}": ${describeThrown(error)}`)
  }
}
