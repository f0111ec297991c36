/** Turns a caller's credentials into the `user` of the context. By default nobody is signed in. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Redacted from "effect/Redacted"
import type { User } from "./internal/call/context.ts"
import type * as jwt from "./internal/call/jwt.ts"
import { bindServices } from "./internal/call/services.ts"

export interface Authenticator {
  /** Undefined means that no user is signed in. A failure ends the call, as a rule's would. */
  readonly authenticate: (credentials: Authenticator.Credentials) => Effect.Effect<User | undefined, unknown>
}

export declare namespace Authenticator {
  type Claims = jwt.Claims

  type JwtOptions = jwt.JwtOptions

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
    Effect.map(bindServices(authenticate), (authenticate) => ({ authenticate })),
  )

/** A token must have `sub` and `exp`. One that is not valid is `Unauthorized`, on any action. */
const layerJwt = (options: Authenticator.JwtOptions): Layer.Layer<never> =>
  Layer.effect(
    reference,
    Effect.flatMap(
      Effect.promise(() => import("./internal/call/jwt.ts")),
      ({ makeAuthenticator }) => makeAuthenticator(options),
    ),
  )

export const Authenticator: Context.Reference<Authenticator> & {
  readonly layer: typeof layer
  readonly layerJwt: typeof layerJwt
} = Object.assign(reference, { layer, layerJwt })
