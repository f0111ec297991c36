/** What an adapter hands in. */
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { Source } from "../input/sources.ts"
import type { Meta, User } from "./context.ts"

export interface BakedCall {
  /** The version of this format. */
  readonly version: 1
  /** The action's name. */
  readonly action: string
  /** The input, in its JSON form. */
  readonly input: Schema.JsonObject
  /** The user whom the call runs as. */
  readonly user?: User
  /** The meta of the context that it was baked in. */
  readonly meta?: Meta
  /** The id of the request that baked it. */
  readonly requestId?: string
  /** The span that it was baked in, so that the trace goes on. */
  readonly trace?: {
    /** The id of the trace. */
    readonly traceId: string
    /** The id of the parent span. */
    readonly spanId: string
    /** Whether the trace is recorded. */
    readonly sampled: boolean
  }
}

/** What an adapter knows of a request beyond its input. */
export interface Origin {
  /** The caller's network address. */
  readonly address?: string | undefined
  /** For `Policy.idempotent`. */
  readonly idempotencyKey?: string | undefined
  /** The adapter's own form of the request. */
  readonly native?: unknown
}

export interface CallRequest<U = never> extends Origin {
  /** The adapter's name, for `ActionContext.transport`. */
  readonly transport: string
  /**
   * Where two sources give a field, the later one wins. As an Effect, the input is read after
   * authentication, and a failure to read it is answered like any other.
   */
  readonly input?: ReadonlyArray<Source> | Effect.Effect<ReadonlyArray<Source>, unknown, Scope.Scope> | undefined
  /** The caller's token, for the Authenticator. */
  readonly token?: string | undefined
  /** The request's headers by lower-case name, for the Authenticator. */
  readonly headers?: Readonly<Record<string, string | undefined>> | undefined
  /** With `false`, the Authenticator is not asked. */
  readonly authenticate?: boolean | undefined
  /** The caller's own id for the request, used if it has up to 128 letters, digits and simple punctuation. */
  readonly requestId?: string | undefined
  /** From a host that has signed the caller in itself. An Authenticator's answer wins over it. */
  readonly user?: User | U | undefined
  /** JSON values to merge into `ActionContext.meta`. */
  readonly meta?: Meta | undefined
  /** The call is interrupted at this time, in milliseconds since 1970, and fails with `Timeout`. */
  readonly deadline?: number | undefined
  /** A call from a source that is trusted, in place of the input, credentials and meta: its user and hidden fields count. */
  readonly baked?: BakedCall | undefined
  /** The baked call has waited, as a job has, so `Authenticator.layerRefresh` is asked for its user. */
  readonly wasStored?: boolean | undefined
}

/** What only our own adapters hand in. */
export interface OwnRequest extends CallRequest {
  /** Gets the result as the stages and hooks have given it. */
  readonly onResult?: ((result: unknown) => void) | undefined
}
