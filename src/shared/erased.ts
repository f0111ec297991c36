import type * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"

/** An Effect with its types erased. The public signature around it accounts for its errors and services. */
export type Erased<A = unknown> = Effect.Effect<A, unknown>

/** The fiber that runs the code at hand. */
export type CurrentFiber = Fiber.Fiber<unknown, unknown>
