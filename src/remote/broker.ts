/** The lower level of a transporter: publish and subscribe, which every broker has. */
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { Unavailable } from "../core/errors.ts"

/** An open connection to a broker. A topic is a whole name, never a pattern. */
export interface Broker {
  /**
   * Sends a message to each subscriber of the topic, at most once. The messages of one connection arrive in their
   * order. It fails while the connection is down, and nothing is sent later.
   */
  readonly publish: (topic: string, message: Uint8Array) => Effect.Effect<void, Unavailable>
  /** Succeeds once the broker has the subscription. That lasts until the Scope closes, also across reconnections. */
  readonly subscribe: (
    topic: string,
    onMessage: (message: Uint8Array) => void,
  ) => Effect.Effect<void, Unavailable, Scope.Scope>
  /** "down" when the connection is lost, and "up" when it is back with all its subscriptions. It begins as up. */
  readonly status: Stream.Stream<"up" | "down">
  /** For a broker that tells the most bytes in one message. It takes the place of the transporter's `maxBytes`. */
  readonly maxBytes?: (() => number) | undefined
}

/** What `Transporter.make` takes. `R` are the services that connecting needs. */
export interface TransporterOptions<R = never> {
  /** Such as "kafka". It is the `transport` in the context of a call that came this way. */
  readonly name: string
  /** The most bytes in one message. */
  readonly maxBytes: number
  /** Opens a connection, which lasts until the Scope closes. It fails if the broker cannot be reached now. */
  readonly connect: Effect.Effect<Broker, Unavailable, R | Scope.Scope>
}
