import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { Broker } from "../broker.ts"
import { make, type Transporter } from "./make.ts"

/**
 * A broker in this process, for tests. The nodes that are given the same value reach each other.
 *
 * @example
 * ```ts
 * import { Remote, Transporter } from "stagecraft/remote"
 *
 * const transporter = Transporter.memory()
 * const First = Remote.layer({ transporter })
 * const Second = Remote.layer({ transporter })
 * ```
 */
export const memory = (): Transporter => {
  const subscriptions = new Set<{ readonly topic: string; readonly onMessage: (message: Uint8Array) => void }>()
  const deliver = (topic: string, message: Uint8Array): void => {
    for (const subscription of subscriptions) if (subscription.topic === topic) subscription.onMessage(message)
  }
  const broker: Broker = {
    // In a later turn of the event loop, as on a network, so that nodes that keep talking starve no timer.
    publish: (topic, message) => Effect.sync(() => void setImmediate(deliver, topic, message)),
    subscribe: (topic, onMessage) => {
      const subscription = { topic, onMessage }
      return Effect.acquireRelease(
        Effect.sync(() => void subscriptions.add(subscription)),
        () => Effect.sync(() => subscriptions.delete(subscription)),
      )
    },
    status: Stream.never,
  }
  return make({ name: "memory", maxBytes: 64 * 1024 * 1024, connect: Effect.succeed(broker) })
}
