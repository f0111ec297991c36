import * as Schema from "effect/Schema"

/** What a client gets for a failure that the other side masked. The server's log has it under `requestId`. */
export class InternalError extends Schema.TaggedError<InternalError>()("InternalError", {
  /** What the other side said, which names no cause. */
  message: Schema.String,
  /** The id under which the server logged the failure. */
  requestId: Schema.String,
}) {}
