/** Keeps a slow call's connection alive through proxies. A write is also how a dead peer is found. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"

type Response = HttpServerResponse.HttpServerResponse
type Bytes = Stream.Stream<Uint8Array, unknown>

const contentType = "text/event-stream"
const utf8 = new TextEncoder()
const comment = utf8.encode(":\n\n")

/** A JSON answer is one line, so it makes one event. */
const toEvents = ({ body }: Response): Bytes => {
  if (body._tag === "Stream") return body.stream
  if (body._tag !== "Uint8Array") return Stream.empty
  if (body.contentType === contentType) return Stream.succeed(body.body)
  return Stream.succeed(Buffer.concat([utf8.encode("data: "), body.body, utf8.encode("\n\n")]))
}

const eventStream = (events: Bytes, every: Duration.Duration, headers?: Response["headers"]): Response =>
  HttpServerResponse.stream(
    Stream.merge(events, Stream.fromEffectRepeat(Effect.as(Effect.sleep(every), comment)), { haltStrategy: "left" }),
    // Neither nginx nor compression may hold an event back.
    { contentType, headers: { ...headers, "x-accel-buffering": "no", "cache-control": "no-cache, no-transform" } },
  )

/** An answer that is not ready by the first beat becomes an event stream, which every client must accept. */
export const withHeartbeat = Effect.fnUntraced(function* <E>(
  app: Effect.Effect<Response, E>,
  every: Duration.Duration,
): Effect.fn.Return<Response, E, Scope.Scope> {
  const answer = Fiber.join(yield* Effect.forkScoped(app, { startImmediately: true }))
  const early = Option.getOrUndefined(yield* Effect.interruptible(Effect.timeoutOption(answer, every)))
  if (early) return early.body._tag === "Stream" ? eventStream(early.body.stream, every, early.headers) : early
  return eventStream(Stream.concat(Stream.succeed(comment), Stream.unwrap(Effect.map(answer, toEvents))), every)
})
