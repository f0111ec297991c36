import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Baked } from "../../core/Baked.ts"
import { Limits } from "../../core/Limits.ts"
import { globMatcher } from "../../shared/glob.ts"
import { Bus } from "../toolkit/transports.ts"

export type Backlog<E> = Queue.Queue<readonly [message: Baked, size: number], E>

/** What a message takes in memory beyond its text. */
const overhead = 200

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
  const { broadcastBytes } = yield* Limits
  const queue = yield* Queue.unbounded<readonly [Baked, number], E>()
  let waiting = 0
  yield* (yield* Bus).subscribe(
    (message, length) => {
      if (!matchers.some((matches) => matches(message.action))) return
      const size = length + overhead
      if (waiting > 0 && waiting + size > broadcastBytes) return overflow(queue)
      if (Queue.offerUnsafe(queue, [message, size])) waiting += size
    },
    () => gap(queue),
  )
  // One at a time, since a message counts until it is read.
  const take = Effect.map(Queue.take(queue), ([message, size]) => {
    waiting -= size
    return message
  })
  return Stream.fromEffectRepeat(take)
})
