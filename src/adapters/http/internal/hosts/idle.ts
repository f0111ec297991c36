import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"

/** Ends when the set is empty. Its fibers take themselves out as they end, and may add others before that. */
export const awaitIdle = (running: ReadonlySet<Fiber.Fiber<unknown, unknown>>): Effect.Effect<void> =>
  Effect.whileLoop({ while: () => running.size > 0, body: () => Fiber.awaitAll([...running]), step: () => {} })
