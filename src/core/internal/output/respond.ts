/** The last stage: a result or a failure, through its handler, to what an adapter writes. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { attachment, bodilessStatuses } from "../../../shared/http.ts"
import { ErrorHandler } from "../../ErrorHandler.ts"
import { ResponseHandler } from "../../ResponseHandler.ts"
import type { Definition } from "../action/definition.ts"
import type { PendingReply } from "../call/context.ts"
import { report } from "../call/report.ts"
import { formatIssue, issuesOf } from "../input/issues.ts"
import { toFailure } from "./failure.ts"
import { problemDetails } from "./problem.ts"
import type { Failure, Response } from "./response.ts"

export interface Outcome extends Response {
  readonly requestId: string
  /** The encoded result, before the ResponseHandler had it. */
  readonly value?: Schema.Json | undefined
  /** Set when the call failed, whatever status the ErrorHandler chose. */
  readonly failure?: Failure | undefined
  /** A file to send in place of `body`. */
  readonly download?: PendingReply["download"]
  /** Encoded items to send in place of `body`. A failure on the way is logged, and is the stream's error. */
  readonly items?: Stream.Stream<Schema.Json, Failure> | undefined
  /** The same for bytes. */
  readonly bytes?: Stream.Stream<Uint8Array, Failure> | undefined
}

export const encodeOutput = (definition: Definition, result: unknown): Effect.Effect<Schema.Json | undefined> =>
  definition.hasResult
    ? (Effect.catchEager(definition.codecs.encodeOutputJson()(result), (issue) =>
        Effect.die(
          new TypeError(`The result does not fit the output schema: ${issuesOf(issue).map(formatIssue).join("; ")}`),
        ),
      ) as Effect.Effect<Schema.Json>)
    : Effect.undefined

const respondWithStream = (
  definition: Definition,
  result: unknown,
  { status = 200, headers }: PendingReply,
  requestId: string,
): Effect.Effect<Outcome> =>
  Effect.map(Effect.context(), (context) => {
    const source = result as Stream.Stream<unknown, unknown>
    // The answer has begun and cannot say why it stops, so even a declared error is logged.
    const explain = (cause: Cause.Cause<unknown>): Effect.Effect<never, Failure> =>
      Cause.hasInterruptsOnly(cause)
        ? Effect.interrupt
        : toFailure(cause, definition.errors, undefined).pipe(
            Effect.tap(({ error }) => (error ? report("The stream failed", cause) : Effect.void)),
            Effect.flatMap(Effect.fail),
          )
    const { item, contentType = "", filename } = definition.streaming!
    const encoded = item
      ? Stream.mapArrayEffect(source, (chunk) => Effect.forEach(chunk, (each) => encodeOutput(definition, each)))
      : source
    const stream = Stream.catchCause(encoded, (cause) => Stream.fromEffect(explain(cause))).pipe(
      Stream.provideContext(context),
    ) as Stream.Stream<never, Failure>
    if (item) return { status, headers, body: undefined, requestId, items: stream }
    const own = {
      "content-type": contentType,
      ...(filename !== undefined && { "content-disposition": attachment(filename) }),
    }
    return { status, headers: { ...own, ...headers }, body: undefined, requestId, bytes: stream }
  })

export const respond = (
  definition: Definition,
  result: unknown,
  reply: PendingReply,
  requestId: string,
  context: string | undefined,
): Effect.Effect<Outcome> => {
  const { status, headers, download } = reply
  const isEmpty = status !== undefined && bodilessStatuses.has(status)
  if (definition.streaming && !isEmpty && !download) return respondWithStream(definition, result, reply, requestId)
  // The value is there even where the Reply leaves no body, since jobs, remote calls and tools give it to their callers.
  return Effect.flatMapEager(definition.streaming ? Effect.undefined : encodeOutput(definition, result), (value) =>
    download
      ? Effect.succeed({ status: status ?? 200, headers, body: undefined, requestId, value, download })
      : ResponseHandler.use(({ handle }) =>
          Effect.mapEager(
            handle({
              value: isEmpty ? undefined : value,
              status: status ?? (value === undefined ? 204 : 200),
              headers,
              context,
            }),
            ({ status, headers, body }) => ({ status, headers, body, requestId, value }),
          ),
        ),
  )
}

const failed = (response: Response, failure: Failure): Outcome => ({
  ...response,
  requestId: failure.requestId,
  failure,
})

export const respondToFailure = (
  cause: Cause.Cause<unknown>,
  declared: ReadonlyArray<Schema.Constraint>,
  context: string | undefined,
): Effect.Effect<Outcome> =>
  Effect.flatMap(toFailure(cause, declared, context), (failure) =>
    Effect.map(
      ErrorHandler.use(({ handle }) => handle(failure)),
      (response) => failed(response, failure),
    ),
  )

/** For when the ErrorHandler itself breaks: the caller still gets an answer. */
export const respondPlainly = (cause: Cause.Cause<unknown>): Effect.Effect<Outcome> =>
  Effect.map(toFailure(cause, [], undefined), (failure) => failed(problemDetails(failure), failure))
