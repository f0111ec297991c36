/** Outputs that are streams. The call's resources stay open until the stream ends. */
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { type Streaming, streamingKey } from "./internal/action/streaming.ts"

/** `execute` gives a Stream of `A`. */
export interface Streamed<A, R = never, RD = unknown> extends Schema.Codec<
  Stream.Stream<A, unknown, unknown>,
  unknown,
  RD,
  R
> {
  readonly "~item"?: A
}

const streamed = <A, R, RD>(streaming: Streaming): Streamed<A, R, RD> =>
  Schema.declare(Stream.isStream, { expected: "a Stream", [streamingKey]: streaming }) as unknown as Streamed<A, R, RD>

/** Typed items: NDJSON or server-sent events over HTTP, and JSON lines in a shell. */
export const stream = <S extends Schema.Constraint>(
  item: S,
): Streamed<S["Type"], S["EncodingServices"], S["DecodingServices"]> => streamed({ item })

/** Bytes that go out as they are. With `filename`, a browser saves them. */
export const bytes = (options?: {
  readonly contentType?: string
  readonly filename?: string
}): Streamed<Uint8Array, never, never> =>
  streamed({ contentType: options?.contentType ?? "application/octet-stream", filename: options?.filename })
