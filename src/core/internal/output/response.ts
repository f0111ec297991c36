/** The forms that pass between the core, its handlers and the adapters. */
import type * as Cause from "effect/Cause"
import type * as Schema from "effect/Schema"

export type Headers = Readonly<Record<string, string | ReadonlyArray<string>>>

/** What an action has asked for through `Reply`. */
export interface PendingReply {
  readonly status?: number
  readonly headers: Headers
  readonly download?: {
    /** Where the file is on the server. */
    readonly path: string
    /** The name to save the file under. */
    readonly name: string
  }
}

/** Takes a version to the HTTP adapter, which puts it in the ETag. As a header, it is cached and replayed with its result. */
export const versionHeader = "stagecraft-version"

export const emptyReply: PendingReply = { headers: {} }

/** An answer that names no transport. Every adapter writes it in its own way. */
export interface Response {
  /** The status, as HTTP numbers them. */
  readonly status: number
  /** The headers, by lower-case name. */
  readonly headers: Headers
  /** JSON, or undefined for none. With a content type that is not JSON, a string goes out as it is. */
  readonly body: unknown
}

/** Why a call failed. All but `cause` is safe to send. */
export interface Failure {
  /** The error's status, as HTTP numbers them. */
  readonly status: number
  /** What went wrong, in words that the caller may see. */
  readonly message: string
  /** The error's tag and encoded fields. Undefined when the error is masked. */
  readonly error: (Schema.JsonObject & { readonly _tag: string }) | undefined
  /** What the status calls for, such as Retry-After. */
  readonly headers: Headers
  /** The id under which the call was logged. */
  readonly requestId: string
  /** Set for a masked error when NODE_ENV is "development". */
  readonly stack: string | undefined
  /** The failure in full. It may hold secrets, so never send it. */
  readonly cause: Cause.Cause<unknown>
  /** The caller's own `context` parameter. */
  readonly context: string | undefined
}

/** A result, ready to be presented. */
export interface Result {
  /** Encoded by the output schema. Undefined when there is nothing to send. */
  readonly value: Schema.Json | undefined
  /** As the action's Reply has it; else 200, or 204 for no value. */
  readonly status: number
  /** The headers that the action's Reply has set, by lower-case name. */
  readonly headers: Headers
  /** The caller's own `context` parameter. */
  readonly context: string | undefined
}
