/** What `Jobs.progress` says during a call, as notifications for a client that asked for them. */
import { McpRequestContext } from "effect/ai/McpSchema"
import type { McpServer } from "effect/ai/McpServer"
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Latch from "effect/Latch"
import * as Queue from "effect/Queue"
import * as Stream from "effect/Stream"
import { OnProgress, type Progress } from "../../../core/toolkit/progress.ts"

// An action may report every item. Only the latest few are sent, with a pause after them.
const burst = 4
const pause = "100 millis"

export const withProgress: <A, R>(
  call: Effect.Effect<A, never, R>,
  server: McpServer["Service"],
) => Effect.Effect<A, never, R | McpRequestContext> = Effect.fnUntraced(function* <A, R>(
  call: Effect.Effect<A, never, R>,
  { notifications }: McpServer["Service"],
) {
  const progressToken = (yield* McpRequestContext).requestMetadata?.progressToken
  if (typeof progressToken !== "string" && typeof progressToken !== "number") return yield* call

  const steps = yield* Queue.sliding<Progress, Cause.Done>(burst)
  const ended = Latch.makeUnsafe()
  const send = ({ done, total }: Progress): Effect.Effect<void> =>
    Effect.ignore(notifications["notifications/progress"]({ progressToken, progress: done, total }))
  const sender = yield* Effect.forkChild(
    Stream.runForEachArray(Stream.fromQueue(steps), (latest) =>
      Effect.andThen(Effect.forEach(latest, send), Effect.timeoutOption(ended.await, pause)),
    ),
  )
  let highest = -1
  const result = yield* Effect.provideService(call, OnProgress, (step) => {
    // The protocol demands that progress rises.
    if (step.done <= highest) return
    highest = step.done
    Queue.offerUnsafe(steps, step)
  })
  // No notification may follow the answer.
  yield* Effect.all([Queue.end(steps), ended.open, Fiber.join(sender)])
  return result
})
