/** Outputs that are streams. The call's resources stay open until the stream ends. */
declare module "./Output.ts" {}

import type * as Schema from "effect/Schema"
import type * as Stream from "effect/Stream"
import { streamSchema } from "./internal/action/streaming.ts"

/** The output schema of an action whose `execute` gives a Stream of `A`. */
export interface Streamed<A, R = never, RD = unknown> extends Schema.Codec<
  Stream.Stream<A, unknown, unknown>,
  unknown,
  RD,
  R
> {
  readonly "~item"?: A
}

/**
 * Declares that the result is a stream of typed items: NDJSON or server-sent events over HTTP, and JSON lines in a
 * shell.
 */
export const stream = <S extends Schema.Constraint>(
  item: S,
): Streamed<S["Type"], S["EncodingServices"], S["DecodingServices"]> => streamSchema({ item })

/** Declares that the result is a stream of bytes, which go out as they are. */
export const bytes = (options?: {
  /** The media type. The default is `application/octet-stream`. */
  readonly contentType?: string
  /** Makes a browser save the bytes, under this name. */
  readonly filename?: string
}): Streamed<Uint8Array, never, never> =>
  streamSchema({ contentType: options?.contentType ?? "application/octet-stream", filename: options?.filename })
