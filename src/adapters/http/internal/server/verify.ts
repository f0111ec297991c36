/** A route's `verify`: the body is read whole and checked, and only then parsed. */
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Stream from "effect/Stream"
import { listFileFields } from "../../../../core/toolkit/actions/describe.ts"
import { stripQuery } from "../../../../shared/http.ts"
import { type Method, type Route, takesBody } from "../../route.ts"
import { bodyTooLarge, type Incoming } from "./exchange.ts"
import { mayHaveBody, readInput } from "./read.ts"

/** Node's requests and the web's each tell in their own way. */
const isConsumed = ({ parsed, source }: Incoming): boolean => {
  const { readableDidRead, bodyUsed } = source as { readonly readableDidRead?: boolean; readonly bodyUsed?: boolean }
  return parsed !== undefined || readableDidRead === true || bodyUsed === true
}

const readExactBytes = (request: Incoming, owner: string, limit: number): ReturnType<Incoming["bytes"]> => {
  const { headers, raw } = request
  if (!request.hasBody || !mayHaveBody(request)) return Effect.succeed(new Uint8Array())
  if (Number(headers["content-length"]) > limit) return bodyTooLarge(limit)
  // A host that keeps the bytes inflates them first.
  if (raw && headers["content-encoding"] === undefined)
    return raw.length > limit ? bodyTooLarge(limit) : Effect.succeed(raw)
  if (!isConsumed(request)) return request.bytes(limit)
  return Effect.die(
    new Error(`${owner} needs the body's exact bytes, but a body parser or a middleware has read them first`),
  )
}

/** Each of these reads as a verdict, but would let every request in. */
const nameMistake = (value: unknown): string | undefined => {
  if (value === false) return "false"
  if (Effect.isEffect(value) || value instanceof Error) return "an Effect or an error"
  return Predicate.isPromiseLike(value) ? "a promise" : undefined
}

const refuseMistake = (value: unknown, message: string): Effect.Effect<never> => {
  // Nothing else handles it, and a rejection would end the process.
  if (Predicate.isPromiseLike(value)) value.then(undefined, constVoid)
  return Effect.die(new TypeError(message))
}

const runCheck = (check: Effect.Effect<unknown>, owner: string): Effect.Effect<void> => {
  if (!Effect.isEffect(check)) return refuseMistake(check, `${owner} must return an Effect, which fails to refuse`)
  return Effect.flatMap(check, (value) => {
    const mistake = nameMistake(value)
    return mistake ? refuseMistake(value, `${owner} succeeded with ${mistake}; it must fail to refuse`) : Effect.void
  })
}

/** Undefined for a route with no `verify`. */
export const makeVerifyingReader = ({ verify, path, action }: Route): typeof readInput | undefined => {
  if (verify === undefined) return undefined
  const owner = `The verify of ${path}`
  const takesStream = listFileFields(action).some(({ file }) => file?.kind === "stream")
  return Effect.fnUntraced(function* (request, params, uploads, limits) {
    const bytes = yield* readExactBytes(request, owner, limits.bodyBytes)
    // A copy, so that it is no view of a larger buffer, and the check cannot change what is parsed.
    yield* runCheck(verify(new Uint8Array(bytes), request.headers), owner)
    // The query is not signed, so it may not add fields where the body can hold them all.
    const isAllInBody = mayHaveBody(request) && takesBody(request.method as Method) && !takesStream
    const verified: Incoming = {
      ...request,
      url: isAllInBody ? stripQuery(request.url) : request.url,
      parsed: undefined,
      bytes: () => Effect.succeed(bytes),
      stream: () => Stream.succeed(bytes),
    }
    return yield* readInput(verified, params, uploads, limits)
  })
}
