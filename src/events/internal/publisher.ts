/** Sends a process's broadcasts. One batch is on its way at a time, which keeps them in order. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import type * as Scope from "effect/Scope"
import type { Bus } from "../toolkit/transports.ts"
import { explain, failAfter, signals, type Wire } from "./wire.ts"

interface Batch {
  readonly messages: Array<string>
  length: number
  /** How many after these found no room. */
  dropped: number
  readonly done: Deferred.Deferred<void>
}

const batchMessages = 1000
const batchLength = 1024 * 1024
const mostBatches = 32
const callerMillis = 1000

export const makePublisher = Effect.fnUntraced(function* (
  wire: Wire,
  patience: number,
): Effect.fn.Return<Bus["publish"], never, Scope.Scope> {
  const waiting: Array<Batch> = []
  const hasWork = Latch.makeUnsafe()
  let newest: Batch | undefined
  let unsent = 0
  /** While the server is slow or away, callers do not wait for it. */
  let isStalled = false
  /** The listeners have yet to be told of a loss. */
  let hasLost = false
  let isClosed = false

  const logLost = (count: number, reason: string): Effect.Effect<void> =>
    Effect.logWarning(`Broadcasts could not be sent to ${wire.name}`, reason).pipe(Effect.annotateLogs({ count }))

  const sendNext = Effect.gen(function* () {
    yield* hasLost ? Effect.timeoutOption(hasWork.await, "1 second") : hasWork.await
    const batch = waiting.shift()
    if (waiting.length === 0) hasWork.closeUnsafe()
    const messages = batch?.messages ?? []
    yield* Effect.matchEffect(failAfter(wire.send(hasLost ? [signals.lost, ...messages] : messages), patience), {
      onSuccess: () => Effect.sync(() => (isStalled = hasLost = false)),
      onFailure: (error) => {
        isStalled = true
        hasLost = true
        return batch ? logLost(messages.length, explain(error)) : Effect.void
      },
    })
    if (!batch) return
    if (batch.dropped > 0) {
      hasLost = true
      yield* logLost(batch.dropped, "Too many were waiting")
    }
    unsent -= messages.length + batch.dropped
    yield* Deferred.succeed(batch.done, undefined)
  })
  yield* Effect.forkScoped(Effect.forever(sendNext))
  yield* Effect.addFinalizer(
    Effect.fnUntraced(function* () {
      isClosed = true
      if (newest) yield* Effect.timeoutOption(Deferred.await(newest.done), patience)
      if (unsent > 0) yield* logLost(unsent, "The Layer is closed")
    }),
  )

  return (message) =>
    Effect.suspend(() => {
      if (isClosed) return logLost(1, "The Layer is closed")
      unsent++
      let batch = waiting.at(-1)
      if (!batch || batch.messages.length >= batchMessages || batch.length >= batchLength) {
        if (batch && waiting.length >= mostBatches) {
          batch.dropped++
          return Effect.void
        }
        batch = { messages: [], length: 0, dropped: 0, done: Deferred.makeUnsafe() }
        newest = batch
        waiting.push(batch)
      }
      batch.messages.push(message)
      batch.length += message.length
      hasWork.openUnsafe()
      if (isStalled) return Effect.void
      return Effect.timeoutOrElse(Deferred.await(batch.done), {
        duration: callerMillis,
        orElse: () => Effect.sync(() => void (isStalled = true)),
      })
    })
})
