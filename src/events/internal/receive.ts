import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Baked } from "../../core/Baked.ts"
import { Limits } from "../../core/Limits.ts"
import { optionalLimits } from "../../core/toolkit/limits.ts"
import { globMatcher } from "../../shared/glob.ts"
import { Bus, type OnMessage } from "../toolkit/transports.ts"

export type Backlog<E> = Queue.Queue<readonly [message: Baked, size: number], E>

/** What a message takes in memory beyond its text. */
const overhead = 200

/** A reader that takes none of this many, though the sender then waits for it, has stopped reading. */
const mostUnheeded = 1000
const patienceMillis = 100

/**
 * The broadcasts that match, from now on. `overflow` is called for each one that a slow reader has no room for,
 * and `gap` when some may have been lost on the way.
 */
export const receive = Effect.fnUntraced(function* <E>(
  patterns: ReadonlyArray<string>,
  overflow: (queue: Backlog<E>) => void,
  gap: (queue: Backlog<E>) => void,
): Effect.fn.Return<Stream.Stream<Baked, E>, never, Scope.Scope> {
  const matchers = patterns.map(globMatcher)
  const { broadcastBytes = optionalLimits.broadcastBytes } = yield* Limits
  const queue = yield* Queue.unbounded<readonly [Baked, number], E>()
  let waiting = 0
  let sinceTake = 0
  let onTake = constVoid
  // The system's timer, since a sender must not wait for a TestClock.
  const awaitTake = Effect.callback<void>((resume) => {
    if (sinceTake === 0) return resume(Effect.void)
    const timer = setTimeout(() => resume(Effect.void), patienceMillis)
    onTake = () => {
      clearTimeout(timer)
      resume(Effect.void)
    }
  })
  const offer: OnMessage = (message, length) => {
    if (!matchers.some((matches) => matches(message.action))) return undefined
    const size = length + overhead
    if (sinceTake >= mostUnheeded || (waiting > 0 && waiting + size > broadcastBytes)) return void overflow(queue)
    waiting += size
    sinceTake++
    Queue.offerUnsafe(queue, [message, size])
    return sinceTake === mostUnheeded ? awaitTake : undefined
  }
  yield* (yield* Bus).subscribe(offer, () => gap(queue), patterns)
  // One at a time, since a message counts until it is read.
  const take = Effect.map(Queue.take(queue), ([message, size]) => {
    waiting -= size
    sinceTake = 0
    onTake()
    onTake = constVoid
    return message
  })
  return Stream.fromEffectRepeat(take)
})
