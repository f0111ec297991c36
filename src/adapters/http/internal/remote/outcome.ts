/** From a server's answer to the outcome that the same call would have had in this process. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import type * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import type * as Action from "../../../../core/Action.ts"
import type * as Adapter from "../../../../core/Adapter.ts"
import type { ErrorHandler } from "../../../../core/ErrorHandler.ts"
import { Unavailable } from "../../../../core/errors.ts"
import { InternalError } from "../../../../core/InternalError.ts"
import { getOutputKind } from "../../../../core/toolkit/actions/describe.ts"
import { toFailure } from "../../../../core/toolkit/outcome.ts"
import type { ClientOptions } from "../../client.ts"
import { unwrapEnvelope } from "../client/envelope.ts"
import { failWithAnswer } from "../client/error.ts"
import { isDownload } from "../client/file.ts"
import { failureMark } from "../frames.ts"
import type { Received } from "./receive.ts"

type Failure = ErrorHandler.Failure

export interface Called extends Pick<ClientOptions, "url" | "readResult" | "readError"> {
  readonly action: Action.Any
}

/** The innermost cause says the most, as ECONNREFUSED does. */
const explain = (error: unknown): string => {
  if (Predicate.hasProperty(error, "cause") && error.cause instanceof Error) return explain(error.cause)
  if (error instanceof AggregateError) return explain(error.errors[0])
  return error instanceof Error ? error.message : String(error)
}

export const noAnswer = (url: string, error: unknown): Unavailable =>
  new Unavailable({ message: `${url} gave no whole answer: ${explain(error)}` })

const failBroken = (url: string, error: unknown): Effect.Effect<never, Failure> =>
  Effect.flip(toFailure(Cause.fail(noAnswer(url, error)), [], undefined))

const parseJson = (text: string): unknown => Result.getOrUndefined(Result.try((): unknown => JSON.parse(text)))

const toServerFailure = Effect.fnUntraced(function* (
  { action, readError }: Called,
  answer: Pick<Received, "status" | "headers">,
  body: unknown,
): Effect.fn.Return<Failure> {
  const error = yield* Effect.flip(failWithAnswer(action, answer, body, readError))
  const requestId = answer.headers["x-request-id"] ?? ""
  const cause = Cause.fail(error)
  if (!(error instanceof InternalError)) return { ...(yield* toFailure(cause, action.errors, undefined)), requestId }
  const { status } = answer
  const message = status === 500 ? "Internal error" : error.message
  return { status, message, error: undefined, headers: {}, requestId, stack: undefined, cause, context: undefined }
})

const readItems = (
  called: Called,
  answer: Received,
  bytes: Stream.Stream<Uint8Array, Failure>,
): Adapter.Outcome["items"] =>
  bytes.pipe(
    Stream.decodeText(),
    Stream.splitLines,
    Stream.filter((line) => line !== ""),
    Stream.mapEffect((line) => {
      const isFailure = line.startsWith(failureMark)
      const json = parseJson(isFailure ? line.slice(failureMark.length) : line)
      if (json === undefined) return failBroken(called.url, "a line is not JSON")
      if (!isFailure) return Effect.succeed(json as Schema.Json)
      const { status, body } = json as Pick<Adapter.Outcome, "status" | "body">
      return Effect.flip(toServerFailure(called, { status, headers: answer.headers }, body))
    }),
  )

/** A proxy's redirect or error page, or another site's page, must not pass for the action's answer. */
const findStranger = ({ status, headers }: Received): string | undefined => {
  if (headers["x-request-id"] !== undefined) return undefined
  if (status >= 300 && status < 400) return `redirects to ${headers.location}`
  const isPage = /html/.test(headers["content-type"] ?? "")
  return isPage || status > 501 ? `answered ${status}, and not as the API does` : undefined
}

export const readOutcome = Effect.fnUntraced(function* (
  called: Called,
  answer: Received,
): Effect.fn.Return<Adapter.Outcome, Unavailable> {
  const { action, url, readResult } = called
  const { status, headers } = answer
  const stranger = findStranger(answer)
  if (stranger) return yield* new Unavailable({ message: `${url} ${stranger}` })

  const bare = { status, headers, requestId: headers["x-request-id"] ?? "", body: undefined }
  const kind = getOutputKind(action)
  if (status < 300 && status !== 204) {
    const bytes = Stream.catch(answer.bytes, (error) => Stream.fromEffect(failBroken(url, error)))
    if (kind === "bytes" || isDownload(answer)) return { ...bare, bytes }
    if (kind === "stream") return { ...bare, items: readItems(called, answer, bytes) }
  }

  const text = yield* Effect.mapError(Stream.mkString(Stream.decodeText(answer.bytes)), (error) => noAnswer(url, error))
  if (text === "" && status < 400) return bare
  const isJson = /\bjson\b/.test(headers["content-type"] ?? "")
  const body = isJson ? parseJson(text) : text || undefined
  if (status >= 400) return { ...bare, body, failure: yield* toServerFailure(called, answer, body) }
  if (body === undefined) return yield* noAnswer(url, "it is not JSON")
  const value = isJson && readResult ? readResult(body) : unwrapEnvelope(action, answer, body)
  return { ...bare, body, value: value as Schema.Json }
})
