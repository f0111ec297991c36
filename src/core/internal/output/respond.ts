/** A result or a failure, through its handler, to what an adapter writes. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { attachment, bodilessStatuses } from "../../../shared/http.ts"
import { ErrorHandler } from "../../ErrorHandler.ts"
import { ResponseHandler } from "../../ResponseHandler.ts"
import type { Streaming } from "../action/streaming.ts"
import type { Call } from "../call/call.ts"
import { closeScope } from "../call/close.ts"
import { CurrentContext } from "../call/context.ts"
import { makeRequestContext } from "../call/open.ts"
import { getService, overridden } from "../call/overrides.ts"
import type { CallRequest } from "../call/request.ts"
import { callNow } from "../call/services.ts"
import { watchStream } from "../call/stream.ts"
import { report } from "../observe/report.ts"
import { encodeOutput } from "./encode.ts"
import { toFailure } from "./failure.ts"
import { problemDetails } from "./problem.ts"
import { emptyReply, type Failure, type Headers, type PendingReply, type Response, versionHeader } from "./response.ts"

export interface Outcome extends Response {
  /** The id under which the call was logged. */
  readonly requestId: string
  /** The encoded result, before the ResponseHandler had it. */
  readonly value?: Schema.Json | undefined
  /** Set when the call failed, whatever status the ErrorHandler chose. */
  readonly failure?: Failure | undefined
  /** A file to send in place of `body`. */
  readonly download?: PendingReply["download"]
  /** Encoded items to send in place of `body`. A failure on the way is logged, and is the stream's error. */
  readonly items?: Stream.Stream<Schema.Json, Failure> | undefined
  /** Bytes to send in place of `body`. A failure on the way is logged, and is the stream's error. */
  readonly bytes?: Stream.Stream<Uint8Array, Failure> | undefined
}

/** What our own adapters learn of a call beside its outcome. Each field is there only where it applies. */
export interface DetailedOutcome extends Outcome {
  /** The Reply has asked for 200 or 204, which could not be told from the default. */
  readonly hasOwnStatus?: true
  /** The Authenticator has found a user with no token, by the request's headers. */
  readonly isSignedInByHeaders?: true
  /** A policy has not let the action run for now. */
  readonly wasTurnedAway?: true
  /** For a stream: fails once the credentials that opened it stop giving its user. */
  readonly recheck?: Effect.Effect<void, Failure>
  /** For the failure of a stream: the services that its action has replaced. */
  readonly overrides?: Context.Context<never>
  /** Tells the call's hooks and metrics that the adapter could not write a success, as when its file is missing. */
  readonly onWriteFailure?: (cause: Cause.Cause<unknown>) => Effect.Effect<void>
}

const respondWithStream = (
  call: Call,
  { item, contentType = "", filename }: Streaming,
  produced: Stream.Stream<unknown, unknown>,
  requestId: string,
): Effect.Effect<DetailedOutcome> =>
  Effect.map(Effect.context(), (context) => {
    const { definition, recheck, overrides } = call
    const { status = 200, headers } = call.reply ?? emptyReply
    const explain = (cause: Cause.Cause<unknown>): Effect.Effect<Failure> =>
      toFailure(cause, definition.errors, undefined)
    // The status is already sent and cannot show the failure, so even a declared error is logged.
    const failLate = (cause: Cause.Cause<unknown>): Effect.Effect<never, Failure> =>
      Cause.hasInterruptsOnly(cause)
        ? Effect.interrupt
        : explain(cause).pipe(
            Effect.tap(({ error }) => (error ? report("The stream failed", cause) : Effect.void)),
            Effect.flip,
          )
    const encoded = item
      ? Stream.mapArrayEffect(produced, (chunk) => Effect.forEach(chunk, (each) => encodeOutput(definition, each)))
      : produced
    const stream = watchStream(call, encoded, (exit) => closeScope(call, exit) ?? Effect.void).pipe(
      Stream.catchCause((cause) => Stream.fromEffect(failLate(cause))),
      Stream.provideContext(context),
    ) as Stream.Stream<never, Failure>
    const rechecked = recheck?.pipe(
      Effect.catchCause((cause) => Effect.flip(explain(cause))),
      Effect.provideContext(context),
    )
    const outcome = {
      status,
      body: undefined,
      requestId,
      ...(rechecked && { recheck: rechecked }),
      ...(overrides && { overrides: overrides.services }),
    }
    if (item) return { ...outcome, headers, items: stream }
    const own = {
      "content-type": contentType,
      ...(filename !== undefined && { "content-disposition": attachment(filename) }),
    }
    return { ...outcome, headers: { ...own, ...headers }, bytes: stream }
  })

const present = (
  fiber: Fiber.Fiber<unknown, unknown>,
  call: Call,
  result: unknown,
  requestId: string,
): Effect.Effect<DetailedOutcome> => {
  // The value is there even where the Reply leaves no body, since jobs, remote calls and tools give it to their callers.
  const { definition, encoded: value, reply = emptyReply } = call
  const { status, headers, download } = reply
  if (download) return Effect.succeed({ status: status ?? 200, headers, body: undefined, requestId, value, download })
  const isEmpty = status !== undefined && bodilessStatuses.has(status)
  if (definition.streaming && !isEmpty)
    return respondWithStream(call, definition.streaming, result as Stream.Stream<unknown>, requestId)
  const presented = {
    value: isEmpty ? undefined : value,
    status: status ?? (value === undefined ? 204 : 200),
    headers,
    context: call.echo,
  }
  const response = overridden(call, () => callNow(getService(fiber, call, ResponseHandler).handle, presented))
  // A ResponseHandler may drop the headers that it is given.
  const version = headers[versionHeader]
  return Effect.mapEager(response, ({ status, headers, body }) => ({
    status,
    headers: version === undefined ? headers : { ...headers, [versionHeader]: version },
    body,
    requestId,
    value,
  }))
}

/** A success has them already, unless its handler has dropped them. */
const addLastingHeaders = (lasting: Headers, own: Headers): Headers => {
  const cookies = new Set([lasting["set-cookie"] ?? [], own["set-cookie"] ?? []].flat())
  return { ...lasting, ...own, ...(cookies.size > 0 && { "set-cookie": [...cookies] }) }
}

/** Adds what the call has gathered on its way, which is mostly nothing. */
const addDetails = (call: Call, outcome: DetailedOutcome): DetailedOutcome => {
  const { headers, reply, isSignedInByHeaders, turnedAwayBy } = call
  const { failure } = outcome
  let detailed = outcome
  if (headers) detailed = { ...detailed, headers: addLastingHeaders(headers, outcome.headers) }
  if (isSignedInByHeaders) detailed = { ...detailed, isSignedInByHeaders }
  if (!failure && (reply?.status === 200 || reply?.status === 204)) detailed = { ...detailed, hasOwnStatus: true }
  if (failure && turnedAwayBy && turnedAwayBy === Cause.squash(failure.cause))
    detailed = { ...detailed, wasTurnedAway: true }
  return detailed
}

export const respond = (
  fiber: Fiber.Fiber<unknown, unknown>,
  call: Call,
  result: unknown,
  requestId: string,
): Effect.Effect<DetailedOutcome> =>
  Effect.mapEager(present(fiber, call, result, requestId), (outcome) => addDetails(call, outcome))

const failed = (response: Response, failure: Failure): Outcome => ({
  ...response,
  requestId: failure.requestId,
  failure,
})

/** If the ErrorHandler itself breaks, the caller still gets an answer. */
const presentFailure = (failure: Failure): Effect.Effect<Outcome> =>
  Effect.matchCauseEffect(
    ErrorHandler.use(({ handle }) => handle(failure)),
    {
      onSuccess: (response) => Effect.succeed(failed(response, failure)),
      onFailure: (cause) => Effect.map(toFailure(cause, [], undefined), (own) => failed(problemDetails(own), own)),
    },
  )

/** For the failure of an outcome's stream or file, by the ErrorHandler of its action. */
export const presentLateFailure = ({ overrides }: DetailedOutcome, failure: Failure): Effect.Effect<Outcome> =>
  Effect.provideContext(presentFailure(failure), overrides ?? Context.empty())

export const observeWriteFailure = (
  { onWriteFailure }: DetailedOutcome,
  cause: Cause.Cause<unknown>,
): Effect.Effect<void> => onWriteFailure?.(cause) ?? Effect.void

/** RFC 6750: a client renews its token on `invalid_token`, so a 401 for a caller who is signed in does not say it. */
const blameToken = ({ request }: Call, failure: Failure): Effect.Effect<Failure> =>
  CurrentContext.useSync(({ user }) =>
    failure.status === 401 && request?.token && request.authenticate !== false && !user
      ? { ...failure, headers: { ...failure.headers, "www-authenticate": 'Bearer error="invalid_token"' } }
      : failure,
  )

export const respondToFailure = (call: Call, cause: Cause.Cause<unknown>): Effect.Effect<DetailedOutcome> =>
  overridden(call, () =>
    toFailure(cause, call.definition.errors, call.echo).pipe(
      Effect.flatMap((failure) => blameToken(call, failure)),
      Effect.flatMap(presentFailure),
      Effect.map((outcome) => addDetails(call, outcome)),
    ),
  )

/** For a request that has reached no action. */
export const respondOutsideCall = (cause: Cause.Cause<unknown>, request: CallRequest): Effect.Effect<Outcome> =>
  Effect.updateService(Effect.flatMap(toFailure(cause, [], undefined), presentFailure), CurrentContext, (ambient) =>
    makeRequestContext("", request, ambient, undefined),
  )
