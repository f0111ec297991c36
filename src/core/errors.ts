/** The errors that mean the same on every transport. They always go out, declared or not. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"

const message = (fallback: string): Schema.withConstructorDefault<Schema.String> =>
  Schema.String.pipe(Schema.withConstructorDefault(Effect.succeed(fallback)))

const Issue = Schema.Struct({
  path: Schema.Array(Schema.Union([Schema.String, Schema.Int])),
  message: Schema.String,
})

export class InvalidInput extends Schema.TaggedError<InvalidInput>()(
  "InvalidInput",
  {
    message: message("Invalid input"),
    issues: Schema.Array(Issue).pipe(Schema.withConstructorDefault(Effect.succeed([]))),
  },
  { httpApiStatus: 400 },
) {}

export class Unauthorized extends Schema.TaggedError<Unauthorized>()(
  "Unauthorized",
  { message: message("Sign in first") },
  { httpApiStatus: 401 },
) {}

export class Forbidden extends Schema.TaggedError<Forbidden>()(
  "Forbidden",
  { message: message("Not allowed") },
  { httpApiStatus: 403 },
) {}

export class NotFound extends Schema.TaggedError<NotFound>()(
  "NotFound",
  { message: message("Not found") },
  { httpApiStatus: 404 },
) {}

export class Conflict extends Schema.TaggedError<Conflict>()(
  "Conflict",
  {
    message: message("In conflict with the current state"),
    /** The fields at fault, where they are known. */
    fields: Schema.optionalKey(Schema.Array(Schema.String)),
  },
  { httpApiStatus: 409 },
) {}

export class TooLarge extends Schema.TaggedError<TooLarge>()(
  "TooLarge",
  { message: message("Too large") },
  { httpApiStatus: 413 },
) {}

export class RateLimited extends Schema.TaggedError<RateLimited>()(
  "RateLimited",
  { message: message("Too many calls"), retryAfterSeconds: Schema.optionalKey(Schema.Finite) },
  { httpApiStatus: 429 },
) {
  get isRetryable(): true {
    return true
  }
}

export class Unavailable extends Schema.TaggedError<Unavailable>()(
  "Unavailable",
  { message: message("Not available now"), retryAfterSeconds: Schema.optionalKey(Schema.Finite) },
  { httpApiStatus: 503 },
) {
  get isRetryable(): true {
    return true
  }
}

export class Timeout extends Schema.TaggedError<Timeout>()(
  "Timeout",
  { message: message("Took too long") },
  { httpApiStatus: 504 },
) {
  get isRetryable(): true {
    return true
  }
}
