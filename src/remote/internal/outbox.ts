/** The frames that are ready at one moment for one topic go as one message, which costs more than a short call does. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type { Unavailable } from "../../core/errors.ts"
import type { Broker } from "../broker.ts"
import type { Message } from "../toolkit/message.ts"
import { waitUntil } from "../toolkit/timers.ts"
import { type Frame, measureFrame, messageHeadBytes, writeFrames } from "./frames.ts"

export interface Outbox {
  readonly send: (topic: string, kind: number, number: number, body?: Message, name?: string) => void
  /** Ends when the broker has taken all that was sent, or after two seconds. */
  readonly flush: Effect.Effect<void>
}

interface Batch {
  readonly frames: Array<Frame>
  size: number
}

const batchBytes = 64 * 1024

export const makeOutbox = Effect.fnUntraced(function* (
  broker: Broker,
  id: string,
  maxBytes: () => number,
  onLost: (frames: ReadonlyArray<Frame>, error: Unavailable) => void,
): Effect.fn.Return<Outbox, never, Scope.Scope> {
  // Each message would be a span, on a broker's client that makes them.
  const run = Effect.runForkWith(yield* Effect.withTracerEnabled(Effect.context(), false))
  const batches = new Map<string, Batch>()
  const onSent = new Set<() => void>()
  let unsent = 0
  let isScheduled = false

  const publish = (topic: string, { frames, size }: Batch): void => {
    unsent++
    run(broker.publish(topic, writeFrames(id, frames, size))).addObserver((exit) => {
      unsent--
      for (const listener of onSent) listener()
      if (Exit.isSuccess(exit)) return
      const error = Exit.findErrorOption(exit)
      if (error._tag === "Some") onLost(frames, error.value)
      else run(Effect.logError("The transporter broke on a message", exit.cause))
    })
  }
  const publishAll = (): void => {
    isScheduled = false
    const ready = [...batches]
    batches.clear()
    for (const [topic, batch] of ready) publish(topic, batch)
  }
  const flush = Effect.suspend(() => {
    publishAll()
    return waitUntil(onSent, () => unsent === 0, 2000)
  })
  yield* Effect.addFinalizer(() => flush)

  return {
    flush,
    send: (topic, kind, number, body = "", name = "") => {
      const frame = { kind, number, name, body }
      const size = measureFrame(frame)
      const batch = batches.get(topic)
      if (batch && batch.size + size <= Math.min(batchBytes, maxBytes())) {
        batch.frames.push(frame)
        batch.size += size
        return
      }
      batches.set(topic, { frames: [frame], size: messageHeadBytes + size })
      if (!isScheduled) void Promise.resolve().then(publishAll)
      isScheduled = true
      if (batch) publish(topic, batch)
    },
  }
})
