/**
 * Carries streams between nodes, on a topic of each node's that opens with its first stream. A reader says how far the
 * writer may go. Both repeat where they are with each heartbeat, so a lost message or a dead node ends the stream.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Latch from "effect/Latch"
import * as Queue from "effect/Queue"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import * as Stream from "effect/Stream"
import { Unavailable } from "../../core/errors.ts"
import type { Broker } from "../broker.ts"
import { type Frame, Kind, makeId, readFrames } from "../internal/frames.ts"
import { makeOutbox } from "../internal/outbox.ts"
import { makeWarn } from "../internal/warn.ts"
import type { Message } from "../toolkit/message.ts"
import { every, heartbeatMillis } from "../toolkit/timers.ts"

/** Where a stream can be read: the writer's id, and its number for it. */
export interface Address {
  readonly writer: string
  readonly number: number
}

/** `weight` is what it takes of the reader's window. */
export interface Piece {
  readonly body: Message
  readonly weight: number
}

interface Writer {
  readonly address: Address
  /** Sends the pieces as the reader asks for them. It ends with them, or when the reader has left or died. */
  readonly run: (pieces: Stream.Stream<Piece>) => Effect.Effect<void>
}

interface Reader {
  readonly bodies: Stream.Stream<Message, Unavailable>
  readonly close: (reason: string) => void
}

export interface Pipes {
  /** It comes before any `write` or `read`. */
  readonly listen: Effect.Effect<void, Unavailable>
  /** With `isAwaited`, its reader has to come within the patience. It must be run. */
  readonly write: (isAwaited: boolean) => Writer
  readonly read: (address: Address) => Reader
}

interface Writing {
  reader: string | undefined
  sent: number
  allowed: number
  silentBeats: number
  readonly isAwaited: boolean
  readonly mayGoOn: Latch.Latch
  readonly isLeft: Latch.Latch
}

interface Reading {
  readonly address: Address
  readonly queue: Queue.Queue<Piece, Unavailable | Cause.Done>
  received: number
  allowed: number
  silentBeats: number
}

/** How far a writer may be ahead of its reader. */
const windowWeight = 512 * 1024

const toKey = ({ writer, number }: Address): string => `${writer} ${number}`

export const makePipes = Effect.fnUntraced(function* (
  broker: Broker,
  namespace: string,
  patience: number,
  maxBytes: () => number,
): Effect.fn.Return<Pipes, never, Scope.Scope> {
  const id = makeId()
  const scope = yield* Effect.scope
  const warn = yield* makeWarn()
  // Whoever waits for a lost frame learns of it by the next heartbeat.
  const outbox = yield* makeOutbox(broker, id, maxBytes, constVoid)
  const writings = new Map<number, Writing>()
  const readings = new Map<string, Reading>()
  let lastNumber = 0

  const toTopic = (node: string): string => `${namespace}.stream.${node}`
  const send = (to: string, kind: number, number: number, place = "", body: Message = ""): void =>
    outbox.send(toTopic(to), kind, number, body, place)
  const allow = ({ address, allowed }: Reading): void => send(address.writer, Kind.allow, address.number, `${allowed}`)
  const fail = ({ address, queue }: Reading, message: string): void => {
    if (!readings.delete(toKey(address))) return
    send(address.writer, Kind.leave, address.number)
    Queue.failCauseUnsafe(queue, Cause.fail(new Unavailable({ message })))
  }

  const hearReader = (sender: string, { kind, number, name }: Frame): void => {
    const writing = writings.get(number)
    if (!writing || (writing.reader ??= sender) !== sender) {
      if (kind === Kind.allow) send(sender, Kind.gone, number)
      return
    }
    if (kind === Kind.leave) return void writing.isLeft.openUnsafe()
    writing.silentBeats = 0
    writing.allowed = Math.max(writing.allowed, Number(name) || 0)
    if (writing.sent < writing.allowed) writing.mayGoOn.openUnsafe()
  }
  const hearWriter = (sender: string, { kind, number, name, body }: Frame): void => {
    const key = toKey({ writer: sender, number })
    const reading = readings.get(key)
    if (!reading) return
    if (kind === Kind.gone) return fail(reading, "The other node has given the stream up")
    const [from, weight = 0] = name.split(" ").map(Number)
    if (from !== reading.received) return fail(reading, "A part of the stream was lost on the way")
    reading.silentBeats = 0
    reading.received += weight
    if (kind === Kind.piece) Queue.offerUnsafe(reading.queue, { body, weight })
    if (kind !== Kind.end) return
    readings.delete(key)
    Queue.endUnsafe(reading.queue)
  }
  const receive = (message: Uint8Array): void => {
    const problem = readFrames(message, (sender, frame) =>
      frame.kind === Kind.allow || frame.kind === Kind.leave ? hearReader(sender, frame) : hearWriter(sender, frame),
    )
    if (problem) warn(`A message from another node cannot be read. ${problem}`)
  }

  const beat = (): void => {
    for (const [number, writing] of writings) {
      const { reader, sent, isAwaited, isLeft } = writing
      if (reader === undefined && !isAwaited) continue
      if (writing.silentBeats++ * heartbeatMillis >= patience) {
        writings.delete(number)
        isLeft.openUnsafe()
      } else if (reader !== undefined) send(reader, Kind.sent, number, `${sent}`)
    }
    for (const reading of readings.values()) {
      if (reading.silentBeats++ * heartbeatMillis < patience) allow(reading)
      else fail(reading, "The node stopped answering in the middle of the stream")
    }
  }
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      for (const { isLeft } of writings.values()) isLeft.openUnsafe()
      for (const reading of readings.values()) fail(reading, "The connection is closed")
    }),
  )

  let isListening = false
  const opening = Semaphore.makeUnsafe(1)
  const open = Effect.gen(function* () {
    if (isListening) return
    yield* broker.subscribe(toTopic(id), receive)
    yield* every(heartbeatMillis, beat)
    isListening = true
  }).pipe(Scope.provide(scope), opening.withPermits(1))

  const write: Pipes["write"] = (isAwaited) => {
    const number = ++lastNumber
    const mayGoOn = Latch.makeUnsafe()
    const isLeft = Latch.makeUnsafe()
    const writing: Writing = { reader: undefined, sent: 0, allowed: 0, silentBeats: 0, isAwaited, mayGoOn, isLeft }
    writings.set(number, writing)
    const tell = (kind: number, place?: string, body?: Message): void => {
      if (writing.reader !== undefined) send(writing.reader, kind, number, place, body)
    }
    const sendPiece = ({ body, weight }: Piece): Effect.Effect<void> => {
      tell(Kind.piece, `${writing.sent} ${weight}`, body)
      writing.sent += weight
      if (writing.sent >= writing.allowed) mayGoOn.closeUnsafe()
      return mayGoOn.await
    }
    const finish = (kind: number): Effect.Effect<void> =>
      Effect.sync(() => {
        if (writings.delete(number)) tell(kind, `${writing.sent}`)
      })
    return {
      address: { writer: id, number },
      run: (pieces) =>
        mayGoOn.await.pipe(
          Effect.andThen(Stream.runForEach(pieces, sendPiece)),
          Effect.andThen(finish(Kind.end)),
          Effect.raceFirst(isLeft.await),
          Effect.ensuring(finish(Kind.gone)),
        ),
    }
  }

  const read: Pipes["read"] = (address) => {
    const queue = Effect.runSync(Queue.unbounded<Piece, Unavailable | Cause.Done>())
    const reading: Reading = { address, queue, received: 0, allowed: windowWeight, silentBeats: 0 }
    readings.set(toKey(address), reading)
    allow(reading)
    let taken = 0
    // One at a time, since a piece counts until it is read.
    const take = Effect.map(Queue.take(queue), ({ body, weight }) => {
      taken += weight
      if (reading.allowed - taken <= windowWeight / 2 && readings.has(toKey(address))) {
        reading.allowed = taken + windowWeight
        allow(reading)
      }
      return body
    })
    const close = (reason: string): void => fail(reading, reason)
    const leave = Effect.sync(() => close("The stream is closed"))
    return { close, bodies: Stream.ensuring(Stream.fromEffectRepeat(take), leave) }
  }

  return { listen: Effect.suspend(() => (isListening ? Effect.void : open)), write, read }
})
