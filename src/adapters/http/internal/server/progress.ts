/** Tells a client that asks for it how far its call has come. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Latch from "effect/Latch"
import * as Stream from "effect/Stream"
import { listFileFields } from "../../../../core/toolkit/actions/describe.ts"
import { OnProgress, type Progress } from "../../../../core/toolkit/progress.ts"
import type { ApiOptions } from "../../api.ts"
import type { Route } from "../../route.ts"
import { type Frame, framesType } from "../frames.ts"
import type { Answer, Handler, Incoming, Outgoing } from "./exchange.ts"

const utf8 = new TextEncoder()
const gapMillis = 100

const wantsProgress = ({ method, headers: { prefer } }: Incoming): boolean =>
  prefer !== undefined && method !== "HEAD" && /(^|,)\s*progress\s*(,|$)/.test(prefer)

const encodeFrame = (frame: Frame): Uint8Array => utf8.encode(`${JSON.stringify(frame)}\n`)

/** A cookie stays out, since a page's script could read it here. */
const unfold = ({
  status,
  headers: { "set-cookie": _, ...headers },
  body = "",
}: Outgoing): Stream.Stream<Uint8Array, unknown> =>
  Stream.concat(
    Stream.succeed(encodeFrame({ head: { status, headers } })),
    typeof body === "string" ? Stream.succeed(utf8.encode(body)) : body,
  )

/** A call that ends before it has anything to tell gets its plain answer. */
const withProgress = Effect.fnUntraced(function* (
  answer: Answer,
  heartbeat: Duration.Input,
  firstBeat: Duration.Input,
): Effect.fn.Return<Outgoing, never, Effect.Services<Answer>> {
  let progress: Progress | undefined
  const hasProgressed = Latch.makeUnsafe()
  const note = (latest: Progress): void => {
    progress = latest
    hasProgressed.openUnsafe()
  }
  const fiber = yield* Effect.forkScoped(Effect.provideService(answer, OnProgress, note), { startImmediately: true })
  const awaitFrame = (beat: Duration.Input): Effect.Effect<boolean> =>
    Effect.raceFirst(
      Effect.as(Fiber.await(fiber), false),
      Effect.as(Effect.timeoutOption(Effect.andThen(hasProgressed.await, Effect.sleep(gapMillis)), beat), true),
    )
  const takeFrame = (): Uint8Array => {
    hasProgressed.closeUnsafe()
    return encodeFrame({ progress })
  }

  if (!(yield* awaitFrame(firstBeat))) return yield* Fiber.join(fiber)
  const frames = Stream.concat(Stream.succeed(true), Stream.fromEffectRepeat(awaitFrame(heartbeat))).pipe(
    Stream.takeWhile((isRunning) => isRunning),
    Stream.map(takeFrame),
  )
  return {
    status: 200,
    headers: { "content-type": framesType, "cache-control": "no-store, no-transform", "x-accel-buffering": "no" },
    body: Stream.concat(frames, Stream.unwrap(Effect.map(Fiber.join(fiber), unfold))),
  }
})

export const offerProgress = (answer: Handler["answer"], route: Route, options: ApiOptions): Handler["answer"] => {
  // Middleware would take the first frame for the call's end, and might close what the call still uses.
  if (route.middleware ?? options.middleware) return answer
  const heartbeat = options.heartbeat ?? "15 seconds"
  // A proxy may stop passing an upload on once its answer has begun.
  const firstBeat = listFileFields(route.action).length > 0 ? Infinity : heartbeat
  return (request, params) =>
    wantsProgress(request) ? withProgress(answer(request, params), heartbeat, firstBeat) : answer(request, params)
}
