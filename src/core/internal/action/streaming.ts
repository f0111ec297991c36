import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"

interface FileForm {
  readonly contentType: string
  readonly extension: string
  readonly write: <E>(items: Stream.Stream<Schema.Json, E>) => Stream.Stream<Uint8Array, E>
}

/** What an output that is a stream carries: items of a schema, or bytes of a type. */
export type Streaming = (
  | { readonly item: Schema.Constraint; readonly contentType?: undefined }
  | { readonly item?: undefined; readonly contentType: string }
) & {
  /** Tells an item that a later server has added to the stream, which a client skips. */
  readonly isUnknown?: (json: unknown) => boolean
  readonly filename?: string | undefined
  /** Items have this second form, for the adapters whose callers expect a file. */
  readonly file?: FileForm
}

const streamingKey = "~stagecraft/streaming"

export const findStreaming = ({ ast }: Schema.Constraint): Streaming | undefined =>
  ast.annotations?.[streamingKey] as Streaming | undefined

/** An output schema for a stream. The caller states the type. */
export const streamSchema = <T>(streaming: Streaming): T =>
  Schema.declare(Stream.isStream, { expected: "a Stream", [streamingKey]: streaming }) as T
