import * as Schema from "effect/Schema"

/** What a client gets for a failure that the other side masked. The server's log has it under `requestId`. */
export class InternalError extends Schema.TaggedError<InternalError>()("InternalError", {
  message: Schema.String,
  requestId: Schema.String,
}) {}
