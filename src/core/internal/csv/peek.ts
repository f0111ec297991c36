import * as Effect from "effect/Effect"
import * as Pull from "effect/Pull"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"

interface Peeked<A, E> {
  /** The first items. Their sizes add up to less than was asked for only if there are no more. */
  readonly head: ReadonlyArray<A>
  /** Every item, the first ones too. */
  readonly all: Stream.Stream<A, E>
}

/** Looks at the start of a stream that may be read only once. */
export const peek = <A, E>(
  stream: Stream.Stream<A, E>,
  size: number,
  measure: (item: A) => number,
): Effect.Effect<Peeked<A, E>, E, Scope.Scope> =>
  Effect.gen(function* () {
    const pull = yield* Stream.toPull(stream)
    const head: Array<A> = []
    let seen = 0
    while (seen < size) {
      const items = yield* Pull.catchDone(pull, () => Effect.undefined) as Effect.Effect<Array<A> | undefined, E>
      if (!items) return { head, all: Stream.fromArray(head) }
      for (const item of items) {
        head.push(item)
        seen += measure(item)
      }
    }
    const rest = Stream.fromPull(Effect.succeed(pull)) as Stream.Stream<A, E>
    return { head, all: Stream.concat(Stream.fromArray(head), rest) }
  })
