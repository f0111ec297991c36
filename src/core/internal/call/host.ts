/** What a call may need of the server that it runs in. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"

export interface Host {
  /** Ends when the server has been told to stop, so that what holds a connection open can wind it down. */
  readonly stopping: Effect.Effect<void>
  /** Gives a fiber the server's grace time, as if it were a call in flight. */
  readonly track: (fiber: Fiber.Fiber<unknown, unknown>) => void
}

export const Host = Context.Reference<Host>("stagecraft/Host", {
  defaultValue: () => ({ stopping: Effect.never, track: () => {} }),
})
