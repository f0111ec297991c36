/** Broadcasts, which no broker keeps for a process that is away. So both ends tell of what may have been missed. */
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import * as Stream from "effect/Stream"
import { type Bus, deliverToAll, type OnMessage, readMessage } from "../../events/toolkit/transports.ts"
import type { Broker } from "../broker.ts"
import { fromBytes, type Message, toBuffer, toBytes } from "../toolkit/message.ts"
import { every } from "../toolkit/timers.ts"
import { type Carrier, checkSize, type Codec, describeMismatch, describeThrown, readSerializerName } from "./codec.ts"
import { makeWarn } from "./warn.ts"

interface Subscriber {
  readonly onMessage: OnMessage
  readonly onGap: () => void
}

/** A release that does not know it logs it as an event that cannot be read. */
const lostSignal = "lost"

/** A connection may have been dead for this long when its loss is noticed. */
const doubtMillis = 60_000

export const makeBus = Effect.fnUntraced(function* (
  broker: Broker,
  topic: string,
  codec: Codec,
  carrier: Carrier,
): Effect.fn.Return<Bus, never, Scope.Scope> {
  const scope = yield* Effect.scope
  const run = Effect.runForkWith(yield* Effect.context())
  const warn = yield* makeWarn()
  const subscribers = new Set<Subscriber>()
  let isUp = true
  let sentAt = -Infinity
  /** The listeners have yet to be told of a loss. */
  let hasLost = false

  const tellOfGap = (): void => subscribers.forEach(({ onGap }) => onGap())
  const tellOfLoss = Effect.suspend(() => {
    if (!hasLost || !isUp) return Effect.void
    hasLost = false
    return Effect.catch(broker.publish(topic, toBytes(lostSignal)), () => Effect.sync(() => void (hasLost = true)))
  })
  const onStatus = (status: "up" | "down"): Effect.Effect<void> => {
    isUp = status === "up"
    if (isUp) return tellOfLoss
    hasLost ||= performance.now() - sentAt < doubtMillis
    return Effect.sync(tellOfGap)
  }
  yield* Effect.forkScoped(Stream.runForEach(broker.status, onStatus), { startImmediately: true })
  yield* every(1000, () => void (hasLost && run(tellOfLoss)))

  const miss = (reason: string): void => {
    warn(`Broadcasts were missed. ${reason}`)
    tellOfGap()
  }
  const receive = (bytes: Uint8Array): void => {
    if (subscribers.size === 0) return
    const message = fromBytes(toBuffer(bytes))
    if (message === lostSignal) return miss("A process could not send them")
    if (!codec.canRead(message)) return miss(describeMismatch(readSerializerName(message), codec.name))
    let text: string
    try {
      text = typeof message === "string" ? message : JSON.stringify(codec.decode(message))
    } catch (error) {
      return miss(`The serializer "${codec.name}" cannot read one: ${describeThrown(error)}`)
    }
    run(readMessage(text, deliverToAll(Array.from(subscribers, ({ onMessage }) => onMessage))))
  }

  // One subscription serves all, from the first listener on.
  let isSubscribed = false
  const subscribeOnce = Semaphore.makeUnsafe(1).withPermit(
    Effect.suspend(() => {
      if (isSubscribed) return Effect.void
      const subscribed = Scope.provide(broker.subscribe(topic, receive), scope)
      return Effect.map(subscribed, () => void (isSubscribed = true))
    }),
  )
  /** While the connection is down a broker may refuse, and the listener has been told of that gap. */
  const subscribeWhenUp = Effect.catch(subscribeOnce, (error) => (isUp ? Effect.die(error) : Effect.void))
  yield* every(250, () => void (isUp && !isSubscribed && subscribers.size > 0 && run(Effect.ignore(subscribeOnce))))

  const encode = (text: string): Message => (codec.isJson ? text : codec.encode(JSON.parse(text)))
  return {
    checkSize: (text) =>
      Effect.suspend(() => {
        const error = checkSize(encode(text), Infinity, carrier)
        return error ? Effect.fail(error) : Effect.void
      }),
    publish: (text) =>
      Effect.suspend(() => {
        sentAt = performance.now()
        return Effect.catch(Effect.andThen(tellOfLoss, broker.publish(topic, toBytes(encode(text)))), ({ message }) =>
          Effect.sync(() => {
            hasLost = true
            warn(`Broadcasts could not be sent. ${message}`)
          }),
        )
      }),
    subscribe: Effect.fnUntraced(function* (onMessage, onGap) {
      if (isUp) yield* subscribeWhenUp
      const subscriber = { onMessage, onGap }
      yield* Effect.acquireRelease(
        Effect.sync(() => subscribers.add(subscriber)),
        () => Effect.sync(() => subscribers.delete(subscriber)),
      )
      if (!isUp || !isSubscribed) onGap()
    }),
  }
})
