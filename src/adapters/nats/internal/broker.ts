/** The lower level: plain publish and subscribe. */
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import * as Stream from "effect/Stream"
import { Unavailable } from "../../../core/errors.ts"
import type { Broker } from "../../../remote/broker.ts"
import { unavailable } from "../../../remote/toolkit/pending.ts"
import { type Client, noConnection } from "./client.ts"

const toRefusal = (error: unknown): Unavailable =>
  new Unavailable({ message: `NATS refuses it: ${(error as Error).message}` })

/** NATS would read a wildcard as a pattern, and white space as the end of the subject. */
const isLiteral = (topic: string): boolean => !/\s|(?:^|\.)[*>]?(?:\.|$)/.test(topic)

const refuseTopic = (topic: string): Effect.Effect<never, Unavailable> =>
  unavailable(`NATS cannot have ${JSON.stringify(topic)} as a subject`)

export const makeBroker = ({ nats, denials, isConnected, maxBytes, onStatus }: Client): Broker => ({
  maxBytes,
  publish: (topic, message) =>
    Effect.suspend(() => {
      if (!isConnected()) return unavailable(noConnection)
      if (!isLiteral(topic)) return refuseTopic(topic)
      try {
        nats.publish(topic, message)
        return Effect.void
      } catch (error) {
        return Effect.fail(toRefusal(error))
      }
    }),
  subscribe: Effect.fnUntraced(function* (topic, onMessage) {
    if (!isLiteral(topic)) return yield* refuseTopic(topic)
    yield* Effect.acquireRelease(
      Effect.try({
        try: () => nats.subscribe(topic, { callback: (error, message) => void (error || onMessage(message.data)) }),
        catch: toRefusal,
      }),
      (subscription) => Effect.sync(() => subscription.unsubscribe()),
    )
    yield* denials.confirm([topic])
  }),
  status: Stream.callback((queue) => {
    const tell = (isUp: boolean): void => void Queue.offerUnsafe(queue, isUp ? "up" : "down")
    return Effect.acquireRelease(
      Effect.sync(() => onStatus.add(tell)),
      () => Effect.sync(() => onStatus.delete(tell)),
    )
  }),
})
