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
import type { Call } from "../call/call.ts"
import { closeScope } from "../call/close.ts"
import { CurrentContext } from "../call/context.ts"
import { contextOfRequest } from "../call/open.ts"
import { overridden, serviceOf } from "../call/overrides.ts"
import type { CallRequest } from "../call/request.ts"
import { callNow } from "../call/services.ts"
import { watchStream } from "../call/stream.ts"
import { report } from "../observe/report.ts"
import { encodeOutput } from "./encode.ts"
import { toFailure } from "./failure.ts"
import { problemDetails } from "./problem.ts"
import { emptyReply, type Failure, type PendingReply, type Response, versionHeader } from "./response.ts"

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

/** For the failure of a stream, the services that its action has replaced. */
const overridesOf = new WeakMap<Failure, Context.Context<never>>()

const rechecks = new WeakMap<object, Effect.Effect<void, Failure>>()

/** Fails once the credentials that opened a stream stop giving its user. Undefined if they gave none. */
export const recheckOf = (items: NonNullable<Outcome["items"]>): Effect.Effect<void, Failure> | undefined =>
  rechecks.get(items)

/** The requests with no token in which the Authenticator found a user, by their headers. */
export const signedInByHeaders = new WeakSet<CallRequest>()

/** The requests whose Reply has asked for 200 or 204, which an outcome cannot tell from the default. */
export const choseUsualStatus = new WeakSet<CallRequest>()

const respondWithStream = (
  call: Call,
  source: Stream.Stream<unknown, unknown>,
  { status = 200, headers }: PendingReply,
  requestId: string,
): Effect.Effect<Outcome> =>
  Effect.map(Effect.context(), (context) => {
    const { definition } = call
    const fail = (failure: Failure): Effect.Effect<never, Failure> => {
      if (call.overrides) overridesOf.set(failure, call.overrides.services)
      return Effect.fail(failure)
    }
    // The status is already sent and cannot show the failure, so even a declared error is logged.
    const explain = (cause: Cause.Cause<unknown>): Effect.Effect<never, Failure> =>
      Cause.hasInterruptsOnly(cause)
        ? Effect.interrupt
        : toFailure(cause, definition.errors, undefined).pipe(
            Effect.tap(({ error }) => (error ? report("The stream failed", cause) : Effect.void)),
            Effect.flatMap(fail),
          )
    const { item, contentType = "", filename } = definition.streaming!
    const encoded = item
      ? Stream.mapArrayEffect(source, (chunk) => Effect.forEach(chunk, (each) => encodeOutput(definition, each)))
      : source
    const stream = watchStream(call, encoded, (exit) => closeScope(call, exit) ?? Effect.void).pipe(
      Stream.catchCause((cause) => Stream.fromEffect(explain(cause))),
      Stream.provideContext(context),
    ) as Stream.Stream<never, Failure>
    if (call.recheck) {
      const refuse = (cause: Cause.Cause<unknown>): Effect.Effect<never, Failure> =>
        Effect.flatMap(toFailure(cause, definition.errors, undefined), fail)
      rechecks.set(stream, Effect.provideContext(Effect.catchCause(call.recheck, refuse), context))
    }
    if (item) return { status, headers, body: undefined, requestId, items: stream }
    const own = {
      "content-type": contentType,
      ...(filename !== undefined && { "content-disposition": attachment(filename) }),
    }
    return { status, headers: { ...own, ...headers }, body: undefined, requestId, bytes: stream }
  })

const present = (
  fiber: Fiber.Fiber<unknown, unknown>,
  call: Call,
  result: unknown,
  requestId: string,
): Effect.Effect<Outcome> => {
  // The value is there even where the Reply leaves no body, since jobs, remote calls and tools give it to their callers.
  const { definition, encoded: value, reply = emptyReply } = call
  const { status, headers, download } = reply
  if (status === 200 || status === 204) choseUsualStatus.add(call.request!)
  if (download) return Effect.succeed({ status: status ?? 200, headers, body: undefined, requestId, value, download })
  const isEmpty = status !== undefined && bodilessStatuses.has(status)
  if (definition.streaming && !isEmpty)
    return respondWithStream(call, result as Stream.Stream<unknown>, reply, requestId)
  const presented = {
    value: isEmpty ? undefined : value,
    status: status ?? (value === undefined ? 204 : 200),
    headers,
    context: call.echo,
  }
  const response = overridden(call, () => callNow(serviceOf(fiber, call, ResponseHandler).handle, presented))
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

const withHeadersOf = ({ headers }: Call, outcome: Effect.Effect<Outcome>): Effect.Effect<Outcome> =>
  headers ? Effect.map(outcome, (own) => ({ ...own, headers: { ...headers, ...own.headers } })) : outcome

export const respond = (
  fiber: Fiber.Fiber<unknown, unknown>,
  call: Call,
  result: unknown,
  requestId: string,
): Effect.Effect<Outcome> => withHeadersOf(call, present(fiber, call, result, requestId))

const failed = (response: Response, failure: Failure): Outcome => ({
  ...response,
  requestId: failure.requestId,
  failure,
})

/** If the ErrorHandler itself breaks, the caller still gets an answer. */
export const presentFailure = (failure: Failure): Effect.Effect<Outcome> =>
  Effect.matchCauseEffect(
    Effect.provideContext(
      ErrorHandler.use(({ handle }) => handle(failure)),
      overridesOf.get(failure) ?? Context.empty(),
    ),
    {
      onSuccess: (response) => Effect.succeed(failed(response, failure)),
      onFailure: (cause) => Effect.map(toFailure(cause, [], undefined), (own) => failed(problemDetails(own), own)),
    },
  )

/** RFC 6750: a client renews its token on `invalid_token`, so a 401 for a caller who is signed in does not say it. */
const blameToken = ({ request }: Call, failure: Failure): Effect.Effect<Failure> =>
  CurrentContext.useSync(({ user }) =>
    failure.status === 401 && request?.token && request.authenticate !== false && !user
      ? { ...failure, headers: { ...failure.headers, "www-authenticate": 'Bearer error="invalid_token"' } }
      : failure,
  )

export const respondToFailure = (call: Call, cause: Cause.Cause<unknown>): Effect.Effect<Outcome> =>
  withHeadersOf(
    call,
    overridden(call, () =>
      toFailure(cause, call.definition.errors, call.echo).pipe(
        Effect.flatMap((failure) => blameToken(call, failure)),
        Effect.flatMap(presentFailure),
      ),
    ),
  )

/** For a request that has reached no action. */
export const respondOutsideCall = (cause: Cause.Cause<unknown>, request: CallRequest): Effect.Effect<Outcome> =>
  Effect.updateService(Effect.flatMap(toFailure(cause, [], undefined), presentFailure), CurrentContext, (ambient) =>
    contextOfRequest("", request, ambient, undefined),
  )
