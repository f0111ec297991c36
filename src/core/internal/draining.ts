import * as Context from "effect/Context"
import * as Effect from "effect/Effect"

/** Ends when the server has been told to stop, so that what holds a connection open can wind it down. */
export const Draining = Context.Reference<Effect.Effect<void>>("stagecraft/Draining", {
  defaultValue: () => Effect.never,
})
