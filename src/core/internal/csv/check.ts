/** Items through a check, in their order. Those before a wrong one go on, however the stream is cut into chunks. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Stream from "effect/Stream"

export const checkEach = <A, B, E, E2>(
  items: Stream.Stream<A, E>,
  check: (item: A, index: number) => Effect.Effect<B, E2>,
): Stream.Stream<B, E | E2> =>
  Stream.suspend(() => {
    let index = 0
    // `Stream.mapEffect` would give a chunk for each item, and so a reader that batches by chunks a write for each.
    const checkChunk = function* (chunk: ReadonlyArray<A>): Effect.fn.Return<Stream.Stream<B, E2>> {
      const passed: Array<B> = []
      for (const item of chunk) {
        const checked = check(item, index++)
        const exit = Exit.isExit(checked) ? (checked as Exit.Exit<B, E2>) : yield* Effect.exit(checked)
        if (Exit.isFailure(exit)) return Stream.concat(Stream.fromArray(passed), Stream.failCause(exit.cause))
        passed.push(exit.value)
      }
      return Stream.fromArray(passed)
    }
    return Stream.flatMap(Stream.chunks(items), (chunk) => Stream.unwrap(Effect.gen(() => checkChunk(chunk))))
  })
