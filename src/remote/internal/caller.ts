/** The caller's side of a call. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Mutable } from "effect/Types"
import { Limits } from "../../core/Limits.ts"
import type { Network } from "../network.ts"
import { type Carrier, checkSize, type Codec } from "./codec.ts"
import { readResponse, type Request } from "./protocol.ts"
import type { Router } from "./router.ts"

export const makeRequest =
  (router: Router, codec: Codec, carrier: Carrier): Network["request"] =>
  (outgoing) => {
    const { call, timeout, options, caller } = outgoing
    const request: Mutable<Request> = { version: 1, call }
    if (timeout !== undefined) request.timeout = timeout
    if (options.idempotencyKey !== undefined) request.key = options.idempotencyKey
    const message = codec.encode(request)
    const error = checkSize(message, Context.get(caller, Limits).messageBytes, carrier)
    if (error) return Effect.fail(error)
    return Effect.flatMap(router.send(outgoing, message), (response) => readResponse(codec, response))
  }
