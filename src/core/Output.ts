/** Outputs that are streams. The call's resources stay open until the stream ends. */
declare module "./Output.ts" {}

import type * as Schema from "effect/Schema"
import type * as Stream from "effect/Stream"
import { streamSchema } from "./internal/action/streaming.ts"
import { listColumns } from "./internal/csv/columns.ts"
import { writeFile } from "./internal/csv/write.ts"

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

/**
 * Declares that the result is a stream of rows, which is a CSV file over HTTP and in a shell. Code, typed clients,
 * sockets and agents get the rows, as from `Output.stream`.
 *
 * @example
 * ```ts
 * import { Effect, Schema, Stream } from "effect"
 * import { Action, Output } from "stagecraft"
 *
 * const stock = Action.make("stock", {
 *   output: Output.csv(Schema.Struct({ sku: Schema.String, stock: Schema.Int })),
 *   execute: () => Effect.succeed(Stream.make({ sku: "A-1", stock: 6 })),
 * })
 * ```
 */
export const csv = <Row extends Schema.Constraint>(
  row: Row,
  options?: {
    /** The name that a browser saves the file under. The default is the action's name, with `.csv`. */
    readonly filename?: string
  },
): Streamed<Row["Type"], Row["EncodingServices"], Row["DecodingServices"]> => {
  const names = listColumns("Output.csv", row).map(({ name }) => name)
  return streamSchema({
    item: row,
    filename: options?.filename,
    file: { contentType: "text/csv; charset=utf-8", extension: "csv", write: (rows) => writeFile(names, rows) },
  })
}

/** Declares that the result is a stream of bytes, which go out as they are. */
export const bytes = (options?: {
  /** The media type. The default is `application/octet-stream`. */
  readonly contentType?: string
  /** Makes a browser save the bytes, under this name. */
  readonly filename?: string
}): Streamed<Uint8Array, never, never> =>
  streamSchema({ contentType: options?.contentType ?? "application/octet-stream", filename: options?.filename })
