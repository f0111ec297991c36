/** Items through a check, in their order. Those before a wrong one go on, however the stream is cut into chunks. */
import { isArrayNonEmpty, type NonEmptyArray } from "effect/Array"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Pull from "effect/Pull"
import * as Stream from "effect/Stream"

export const checkEach = <A, B, E, E2>(
  items: Stream.Stream<A, E>,
  check: (item: A, index: number) => Effect.Effect<B, E2>,
): Stream.Stream<B, E | E2> =>
  Stream.transformPull(items, (pull) =>
    Effect.sync((): Pull.Pull<NonEmptyArray<B>, E | E2> => {
      let index = 0
      let failure: Effect.Effect<never, E2> | undefined
      return Effect.gen(function* () {
        const passed: Array<B> = []
        while (!isArrayNonEmpty(passed)) {
          if (failure) return yield* failure
          for (const item of yield* pull) {
            const checked = check(item, index++)
            const exit = Exit.isExit(checked) ? (checked as Exit.Exit<B, E2>) : yield* Effect.exit(checked)
            if (Exit.isFailure(exit)) {
              failure = Effect.failCause(exit.cause)
              break
            }
            passed.push(exit.value)
          }
        }
        return passed
      })
    }),
  ) as Stream.Stream<B, E | E2>
