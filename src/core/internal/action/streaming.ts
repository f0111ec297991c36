import type * as Schema from "effect/Schema"

/** What an output that is a stream carries: items of a schema, or bytes of a type. */
export interface Streaming {
  readonly item?: Schema.Constraint
  readonly contentType?: string
  readonly filename?: string | undefined
}

export const streamingKey = "~stagecraft/streaming"

export const streamingOf = ({ ast }: Schema.Constraint): Streaming | undefined =>
  ast.annotations?.[streamingKey] as Streaming | undefined
