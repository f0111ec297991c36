/** A subscription that outlasts the streams that carry it. */
import type { NonEmptyReadonlyArray } from "effect/Array"
import * as Effect from "effect/Effect"
import type * as Pull from "effect/Pull"
import * as Stream from "effect/Stream"
import { Unavailable } from "../../core/errors.ts"
import { defaultBackOff, makeBackOff } from "./internal/client/backOff.ts"
import { unsent } from "./internal/client/reconnect.ts"

/**
 * The item by which `Ws.subscribe` says that events arrive from here on. Load what you show when it comes, and nothing
 * falls between the two.
 */
export interface Live {
  /** No event can have this name. */
  readonly event: "$live"
  /** False the first time. After that, events may have been missed since the last item. */
  readonly missed: boolean
}

/**
 * Keeps a subscription open. It makes the call again whenever its stream ends or is `Unavailable`, and gives a `Live`
 * item each time that it has opened. Any other error ends it, and so does a client that is closed or has given up.
 *
 * @example
 * ```ts
 * import { Effect, Schema, Stream } from "effect"
 * import { Events } from "stagecraft/events"
 * import { Ws } from "stagecraft/ws"
 *
 * const WatchTodos = Events.contract("todos.watch", [Events.make("todo.created", { id: Schema.Int })])
 * declare const client: Ws.Client<typeof WatchTodos>
 *
 * const follow = Stream.runForEach(Ws.subscribe(client.todos.watch()), (item) =>
 *   item.event === "$live" ? Effect.log("Load the list") : Effect.log("Add", item.payload.id),
 * )
 * ```
 */
export const subscribe = <
  A extends {
    /** The event's name. */
    readonly event: string
  },
  E,
  E2,
  R,
>(
  call: Effect.Effect<Stream.Stream<A, E2>, E, R>,
): Stream.Stream<A | Live, E | E2, R> =>
  Stream.unwrap(
    Effect.map(makeBackOff(defaultBackOff()), (backOff) => {
      let missed = false
      let pause: Effect.Effect<unknown> = Effect.void
      const open = Effect.gen(function* () {
        yield* pause
        pause = backOff.pause
        const events = yield* call
        yield* backOff.succeeded
        const live: Live = { event: "$live", missed }
        missed = true
        return startWith(live, events)
      })
      return Stream.unwrap(open).pipe(
        Stream.catch((error) => {
          if (!(error instanceof Unavailable) || unsent.get(error) === "closed") return Stream.fail(error)
          // It has waited for the socket, whose own pauses are enough.
          if (unsent.get(error) === "waited") pause = Effect.void
          return Stream.empty
        }),
        Stream.forever,
      )
    }),
  )

/** Unlike `concat`, it starts `rest` at once, so that its call is cancelled even if the reader stops at `first`. */
const startWith = <A, B, E>(first: A, rest: Stream.Stream<B, E>): Stream.Stream<A | B, E> =>
  Stream.transformPull(rest, (pull) =>
    Effect.sync(() => {
      let isFirst = true
      return Effect.suspend((): Pull.Pull<NonEmptyReadonlyArray<A | B>, E> => {
        if (!isFirst) return pull
        isFirst = false
        return Effect.succeed([first])
      })
    }),
  )
