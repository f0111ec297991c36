/** The errors that mean the same on every transport. They always go out, declared or not. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"

const message = (fallback: string): Schema.withConstructorDefault<Schema.String> =>
  Schema.String.pipe(Schema.withConstructorDefault(Effect.succeed(fallback)))

const Issue = Schema.Struct({
  /** The keys and indexes that lead to the field. */
  path: Schema.Array(Schema.Union([Schema.String, Schema.Int])),
  /** What is wrong with the field. */
  message: Schema.String,
})

/** The input does not fit the action's schemas. Its status is 400. */
export class InvalidInput extends Schema.TaggedError<InvalidInput>()(
  "InvalidInput",
  {
    /** What went wrong, in words that the caller may see. */
    message: message("Invalid input"),
    /** What is wrong with each field. */
    issues: Schema.Array(Issue).pipe(Schema.withConstructorDefault(Effect.succeed([]))),
    /** Set when the values fit their schemas, but the database cannot hold them. An action may pass this error on. */
    unstorable: Schema.optionalKey(Schema.Literal(true)),
  },
  { httpApiStatus: 400 },
) {}

/** The caller is not signed in, or its credentials are not valid. Its status is 401. */
export class Unauthorized extends Schema.TaggedError<Unauthorized>()(
  "Unauthorized",
  {
    /** What went wrong, in words that the caller may see. */
    message: message("Sign in first"),
  },
  { httpApiStatus: 401 },
) {}

/** The caller may not do this. Its status is 403. */
export class Forbidden extends Schema.TaggedError<Forbidden>()(
  "Forbidden",
  {
    /** What went wrong, in words that the caller may see. */
    message: message("Not allowed"),
  },
  { httpApiStatus: 403 },
) {}

/** What the call names does not exist. Its status is 404. */
export class NotFound extends Schema.TaggedError<NotFound>()(
  "NotFound",
  {
    /** What went wrong, in words that the caller may see. */
    message: message("Not found"),
  },
  { httpApiStatus: 404 },
) {}

/** The call clashes with what is stored, as a duplicate does. Its status is 409. */
export class Conflict extends Schema.TaggedError<Conflict>()(
  "Conflict",
  {
    /** What went wrong, in words that the caller may see. */
    message: message("In conflict with the current state"),
    /** The fields at fault, where they are known. */
    fields: Schema.optionalKey(Schema.Array(Schema.String)),
  },
  { httpApiStatus: 409 },
) {}

/** A body, file or message is over its limit. Its status is 413. */
export class TooLarge extends Schema.TaggedError<TooLarge>()(
  "TooLarge",
  {
    /** What went wrong, in words that the caller may see. */
    message: message("Too large"),
  },
  { httpApiStatus: 413 },
) {}

/** The caller has made too many calls. Its status is 429. */
export class RateLimited extends Schema.TaggedError<RateLimited>()(
  "RateLimited",
  {
    /** What went wrong, in words that the caller may see. */
    message: message("Too many calls"),
    /** How long to wait before trying again. Over HTTP it is the Retry-After header. */
    retryAfterSeconds: Schema.optionalKey(Schema.Finite),
  },
  { httpApiStatus: 429 },
) {
  /** Tells `Policy.retry` to try again. */
  get isRetryable(): true {
    return true
  }
}

/** The call cannot be served now, and may be later. Its status is 503. */
export class Unavailable extends Schema.TaggedError<Unavailable>()(
  "Unavailable",
  {
    /** What went wrong, in words that the caller may see. */
    message: message("Not available now"),
    /** How long to wait before trying again. Over HTTP it is the Retry-After header. */
    retryAfterSeconds: Schema.optionalKey(Schema.Finite),
  },
  { httpApiStatus: 503 },
) {
  /** Tells `Policy.retry` to try again. */
  get isRetryable(): true {
    return true
  }
}

/** The call took longer than it may. Its status is 504. */
export class Timeout extends Schema.TaggedError<Timeout>()(
  "Timeout",
  {
    /** What went wrong, in words that the caller may see. */
    message: message("Took too long"),
  },
  { httpApiStatus: 504 },
) {
  /** Tells `Policy.retry` to try again. */
  get isRetryable(): true {
    return true
  }
}
