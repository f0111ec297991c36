import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Baked } from "../../core/Baked.ts"
import { globMatcher } from "../../shared/glob.ts"
import { Bus } from "../toolkit/transports.ts"

const backlog = 1000

/**
 * The broadcasts that match, from now on. `overflow` is called for each one that a slow reader has no room for,
 * and `gap` when some may have been lost on the way.
 */
export const receive = Effect.fnUntraced(function* <E>(
  patterns: ReadonlyArray<string>,
  overflow: (queue: Queue.Queue<Baked, E>) => void,
  gap: (queue: Queue.Queue<Baked, E>) => void,
): Effect.fn.Return<Stream.Stream<Baked, E>, never, Scope.Scope> {
  const matchers = patterns.map(globMatcher)
  const queue = yield* Queue.dropping<Baked, E>(backlog)
  yield* (yield* Bus).subscribe(
    (message) => {
      if (matchers.some((matches) => matches(message.action)) && !Queue.offerUnsafe(queue, message)) overflow(queue)
    },
    () => gap(queue),
  )
  return Stream.fromQueue(queue)
})
