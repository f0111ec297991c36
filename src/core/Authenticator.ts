/** Turns a caller's credentials into the `user` of the context. By default nobody is signed in. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Redacted from "effect/Redacted"
import type { User } from "./internal/call.ts"
import { withServices } from "./internal/services.ts"

export interface Authenticator {
  /** Undefined means nobody. A failure ends the call, as a rule's would. */
  readonly authenticate: (credentials: Authenticator.Credentials) => Effect.Effect<User | undefined, unknown>
}

export declare namespace Authenticator {
  interface Credentials {
    readonly token: Redacted.Redacted | undefined
    /** By lower-case name; empty where the transport has none. */
    readonly headers: Readonly<Record<string, string | undefined>>
  }
}

const reference = Context.Reference<Authenticator>("stagecraft/Authenticator", {
  defaultValue: () => ({ authenticate: () => Effect.undefined }),
})

const layer = <R = never>(
  authenticate: (credentials: Authenticator.Credentials) => Effect.Effect<User | undefined, unknown, R>,
): Layer.Layer<never, never, R> =>
  Layer.effect(
    reference,
    Effect.map(withServices(authenticate), (authenticate) => ({ authenticate })),
  )

export const Authenticator: Context.Reference<Authenticator> & { readonly layer: typeof layer } = Object.assign(
  reference,
  { layer },
)
