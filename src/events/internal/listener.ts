/** A process's one listening connection, which opens for the first subscriber and serves them all. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import type * as Scope from "effect/Scope"
import { Limits } from "../../core/Limits.ts"
import { reconnecting } from "../../shared/servers/channels.ts"
import { PoolTooSmall } from "../../sql/postgres/channel.ts"
import {
  type Bus,
  deliverToAll,
  logUnreadable,
  type OnMessage,
  readMessage,
  yieldInBurst,
} from "../toolkit/transports.ts"
import { explain, failAfter, type Reading, signals, type Wire } from "./wire.ts"

interface Subscriber {
  readonly onMessage: OnMessage
  readonly onGap: () => void
}

// Silence is counted in beats and not by the clock, so that a stalled event loop is not taken for a dead connection.
const beats = 4

export const makeListener = Effect.fnUntraced(function* (
  wire: Wire,
  patience: number,
): Effect.fn.Return<Bus["subscribe"], never, Scope.Scope> {
  const subscribers = new Set<Subscriber>()
  const isWanted = Latch.makeUnsafe()
  let { messageBytes } = yield* Limits
  /** It is live once it has heard something. That proves more than the server's word, and gives Redis's first number. */
  let isLive = false
  /** How the present or next try to connect ends. */
  let attempt = Deferred.makeUnsafe<void, unknown>()
  /** Why it is down, so that an outage is not logged every second. */
  let outage: string | undefined

  const tellOfGap = Effect.sync(() => subscribers.forEach(({ onGap }) => onGap()))
  const onGap = (reason: string): Effect.Effect<void> =>
    Effect.andThen(Effect.logWarning(`Broadcasts from ${wire.name} were missed`, reason), tellOfGap)

  const deliver = (message: string): Effect.Effect<void> => {
    if (message === signals.ping) return Effect.void
    if (message === signals.lost) return onGap("A process could not send them")
    const read = readMessage(message, deliverToAll(Array.from(subscribers, ({ onMessage }) => onMessage)))
    return Effect.andThen(read, yieldInBurst(message))
  }

  const goLive = Effect.gen(function* () {
    isLive = true
    if (outage !== undefined) yield* Effect.logInfo(`Listening to ${wire.name} for broadcasts again`)
    outage = undefined
    yield* Deferred.succeed(attempt, undefined)
  })

  const onError = Effect.fnUntraced(function* (error: unknown) {
    const wasLive = isLive
    const failed = attempt
    const reason = explain(error)
    isLive = false
    attempt = Deferred.makeUnsafe()
    if (reason !== outage)
      yield* Effect.logWarning(`Cannot listen to ${wire.name} for broadcasts, and will try again`, reason)
    outage = reason
    if (wasLive) yield* tellOfGap
    yield* Deferred.fail(failed, error)
  })

  const ping = Effect.suspend(() => wire.send([signals.ping]))

  const listen = Effect.gen(function* () {
    const take = yield* failAfter(wire.open, patience)
    const read = wire.makeReader(() => messageBytes)
    let silence = 0
    const handle = (reading: Reading): Effect.Effect<void> => {
      if ("junk" in reading) return logUnreadable(reading.junk)
      silence = 0
      if ("gap" in reading) return onGap(reading.gap)
      return isLive ? deliver(reading.message) : Effect.andThen(goLive, deliver(reading.message))
    }
    const receive = Effect.gen(function* () {
      for (const frame of yield* take) for (const reading of read(frame)) yield* handle(reading)
    })
    // A connection can die without a word, so a quiet one is tried with a message.
    const beat = Effect.gen(function* () {
      yield* Effect.sleep(patience / beats)
      if (++silence > beats) return yield* Effect.fail(new Error(`Nothing was heard for ${patience} ms`))
      if (silence > 1) yield* Effect.forkScoped(Effect.ignore(failAfter(ping, patience)))
    })
    const firstPing = Effect.gen(function* () {
      yield* failAfter(ping, patience)
      yield* Effect.timeoutOrElse(Deferred.await(attempt), {
        duration: patience,
        orElse: () => Effect.fail(new Error(`A message to itself did not arrive. ${wire.hint}`)),
      })
    })
    return yield* Effect.raceFirst(Effect.forever(receive), Effect.andThen(firstPing, Effect.forever(beat)))
  })
  yield* Effect.forkScoped(isWanted.whenOpen(reconnecting(listen, onError)))

  return Effect.fnUntraced(function* (onMessage, onGap) {
    // An app may set its limits around its actions and not around this Layer.
    messageBytes = Math.max(messageBytes, (yield* Limits).messageBytes)
    isWanted.openUnsafe()
    if (!isLive)
      yield* Effect.catch(failAfter(Deferred.await(attempt), patience), (error) =>
        error instanceof PoolTooSmall ? Effect.die(error) : Effect.void,
      )
    const subscriber = { onMessage, onGap }
    yield* Effect.acquireRelease(
      Effect.sync(() => {
        subscribers.add(subscriber)
        if (!isLive) onGap()
      }),
      () => Effect.sync(() => subscribers.delete(subscriber)),
    )
  })
})
