/**
 * What a stream's pieces hold: `{ items }`, `{ bytes }` in base64, or last `{ failure }`. With no serializer, which may
 * be there to encrypt them, bytes go as they are, after a zero.
 */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { type TooLarge, Unavailable } from "../../core/errors.ts"
import { type Carrier, checkSize, type Codec, describeThrown } from "../internal/codec.ts"
import type { Failed } from "../network.ts"
import { type Message, serializedMark, toBuffer } from "../toolkit/message.ts"
import type { Piece } from "./pipes.ts"

export type StreamKind = "stream" | "bytes"

export interface Pieces {
  readonly write: (
    kind: StreamKind,
    produced: Stream.Stream<unknown, Failed>,
    messageBytes: number,
  ) => Stream.Stream<Piece>
  readonly read: (bodies: Stream.Stream<Message, Unavailable>) => Stream.Stream<unknown, Failed | Unavailable>
}

interface Content {
  readonly items?: ReadonlyArray<unknown>
  readonly bytes?: string
  readonly failure?: Failed
}

const mostItems = 64
const mostBytes = 64 * 1024
/** So that a writer of small items is not many thousands ahead. */
const leastWeight = 512
const rawMark = Uint8Array.of(serializedMark)

const toPiece = (body: Message, count = 1): Piece => ({ body, weight: Math.max(body.length, count * leastWeight) })

export const toFailed = ({ _tag, message }: TooLarge | Unavailable): Failed => ({
  message,
  error: { _tag, message },
  requestId: "",
})

/** It makes each piece only when it is wanted. */
const unfold = (pieces: Iterator<Piece, Failed | undefined>): Stream.Stream<Piece, Failed> =>
  Stream.unfold(undefined, () => {
    const next = pieces.next()
    if (!next.done) return Effect.succeed([next.value, undefined] as const)
    return next.value ? Effect.fail(next.value) : Effect.undefined
  })

export const makePieces = (codec: Codec, carrier: Carrier): Pieces => {
  function* cutItems(items: ReadonlyArray<unknown>, messageBytes: number): Generator<Piece, Failed | undefined> {
    let count = mostItems
    for (let at = 0; at < items.length;) {
      const some = items.slice(at, at + count)
      const body = codec.encode({ items: some })
      const error = checkSize(body, messageBytes, carrier)
      if (some.length > 1 && (error || body.length > mostBytes)) count = some.length >> 1
      else if (error) return toFailed(error)
      else {
        yield toPiece(body, some.length)
        at += some.length
      }
    }
    return undefined
  }

  function* cutBytes(chunks: ReadonlyArray<unknown>): Generator<Piece, Failed | undefined> {
    // There is room for base64, and for what a serializer adds.
    const size = Math.min(mostBytes, Math.ceil(carrier.maxBytes() / 2))
    for (const chunk of chunks) {
      const bytes = toBuffer(chunk as Uint8Array)
      for (let at = 0; at < bytes.length; at += size) {
        const some = bytes.subarray(at, at + size)
        const body = codec.isJson ? Buffer.concat([rawMark, some]) : codec.encode({ bytes: some.toString("base64") })
        const error = checkSize(body, Infinity, carrier)
        if (error) return toFailed(error)
        yield toPiece(body)
      }
    }
    return undefined
  }

  const writeFailure = ({ message, error, requestId }: Failed): Piece => {
    const body = codec.encode({ failure: { message, ...(error && { error }), requestId } })
    const tooLarge = checkSize(body, Infinity, carrier)
    return toPiece(tooLarge ? codec.encode({ failure: toFailed(tooLarge) }) : body)
  }

  const readBody = (body: Message): Effect.Effect<ReadonlyArray<unknown>, Failed | Unavailable> => {
    if (codec.isJson && typeof body !== "string") return Effect.succeed([body.subarray(1)])
    try {
      const { items, bytes, failure } = codec.decode(body) as Content
      if (failure) return Effect.fail(failure)
      return Effect.succeed(items ?? [Buffer.from(bytes as string, "base64")])
    } catch (error) {
      const message = `A part of the stream cannot be read by "${codec.name}": ${describeThrown(error)}`
      return Effect.fail(new Unavailable({ message }))
    }
  }

  return {
    write: (kind, produced, messageBytes) =>
      Stream.chunks(produced).pipe(
        Stream.flatMap((chunk) => unfold(kind === "bytes" ? cutBytes(chunk) : cutItems(chunk, messageBytes))),
        Stream.catch((failed) => Stream.succeed(writeFailure(failed))),
      ),
    read: (bodies) => Stream.flattenIterable(Stream.mapEffect(bodies, readBody)),
  }
}
