/** Outputs that are streams. The call's resources stay open until the stream ends. */
declare module "./Output.ts" {}

import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { type Streaming, streamingKey } from "./internal/action/streaming.ts"

/** The output schema of an action whose `execute` gives a Stream of `A`. */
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

/**
 * Declares that the result is a stream of typed items: NDJSON or server-sent events over HTTP, and JSON lines in a
 * shell.
 */
export const stream = <S extends Schema.Constraint>(
  item: S,
): Streamed<S["Type"], S["EncodingServices"], S["DecodingServices"]> => streamed({ item })

/** Declares that the result is a stream of bytes, which go out as they are. */
export const bytes = (options?: {
  /** The media type. The default is `application/octet-stream`. */
  readonly contentType?: string
  /** Makes a browser save the bytes, under this name. */
  readonly filename?: string
}): Streamed<Uint8Array, never, never> =>
  streamed({ contentType: options?.contentType ?? "application/octet-stream", filename: options?.filename })
