import type * as Effect from "effect/Effect"

/** An Effect with its types erased. The public signature around it accounts for its errors and services. */
export type Step<A = unknown> = Effect.Effect<A, unknown>
