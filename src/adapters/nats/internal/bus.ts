/** Broadcasts over NATS, which keeps none for a process that is away. */
import type { NatsConnection } from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import { type Bus, readMessage } from "../../../events/toolkit/transports.ts"
import type { Denials, Subjects } from "./connection.ts"

export const busOn = (nats: NatsConnection, { events }: Subjects, denials: Denials): Bus => {
  const subscribers = new Set<{ readonly onGap: () => void }>()
  let isConnected = true
  void (async () => {
    for await (const { type } of nats.status()) {
      if (type !== "disconnect" && type !== "reconnect") continue
      isConnected = type === "reconnect"
      if (!isConnected) for (const { onGap } of subscribers) onGap()
    }
  })()
  return {
    publish: (message) =>
      Effect.ignoreCause(
        Effect.sync(() => nats.publish(events, message)),
        { log: "Warn" },
      ),
    subscribe: Effect.fnUntraced(function* (onMessage, onGap) {
      const run = Effect.runForkWith(yield* Effect.context())
      const subscriber = { onGap }
      yield* Effect.acquireRelease(
        Effect.sync(() => {
          const subscription = nats.subscribe(events, {
            callback: (error, message) => void (error || run(readMessage(message.string(), onMessage))),
          })
          subscribers.add(subscriber)
          return subscription
        }),
        (subscription) =>
          Effect.sync(() => {
            subscribers.delete(subscriber)
            subscription.unsubscribe()
          }),
      )
      yield* Effect.orDie(denials.confirm([events]))
      if (!isConnected) onGap()
    }),
  }
}
