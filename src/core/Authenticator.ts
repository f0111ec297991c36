import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Redacted from "effect/Redacted"
import { Refresh } from "./internal/baked/refresh.ts"
import type { User, UserLike } from "./internal/call/context.ts"
import { bindServices } from "./internal/call/services.ts"
import type * as jwt from "./internal/jwt/authenticator.ts"

/** The service that turns a caller's credentials into the `user` of the context. By default nobody is signed in. */
export interface Authenticator {
  /**
   * Finds the user for some credentials. Undefined means that no user is signed in. A failure ends the call, as a
   * rule's would.
   */
  readonly authenticate: (credentials: Authenticator.Credentials) => Effect.Effect<User | undefined, unknown>
}

export declare namespace Authenticator {
  /** The claims of a token that is valid. */
  type Claims = jwt.Claims

  /** The options of `Authenticator.layerJwt`. */
  type JwtOptions<U = never> = jwt.JwtOptions<U>

  /** What a caller has sent to sign in. */
  interface Credentials {
    /** The token that the caller sent, such as that of `Authorization: Bearer`. */
    readonly token: Redacted.Redacted | undefined
    /** The request's headers, by lower-case name; empty where the transport has none. */
    readonly headers: Readonly<Record<string, string | undefined>>
  }
}

const reference = Context.Reference<Authenticator>("stagecraft/Authenticator", {
  defaultValue: () => ({ authenticate: () => Effect.undefined }),
})

const layer = <R = never, U extends UserLike<U> = never>(
  authenticate: (credentials: Authenticator.Credentials) => Effect.Effect<User | U | undefined, unknown, R>,
): Layer.Layer<never, never, R> =>
  Layer.effect(
    reference,
    Effect.map(bindServices(authenticate), (authenticate) => ({ authenticate }) as Authenticator),
  )

const layerRefresh = <R = never, U extends UserLike<U> = never>(
  refresh: (user: User) => Effect.Effect<User | U | undefined, unknown, R>,
): Layer.Layer<never, never, R> =>
  Layer.effect(
    Refresh,
    Effect.map(bindServices(refresh), (bound) => bound as Refresh),
  )

const layerJwt = <U extends UserLike<U> = never>(options: Authenticator.JwtOptions<U>): Layer.Layer<never> =>
  Layer.effect(
    reference,
    Effect.flatMap(
      Effect.promise(() => import("./internal/jwt/authenticator.ts")),
      ({ makeAuthenticator }) => makeAuthenticator(options as jwt.JwtOptions),
    ),
  )

/** The service that turns a caller's credentials into the `user` of the context. By default nobody is signed in. */
export const Authenticator: Context.Reference<Authenticator> & {
  /**
   * Signs callers in with a function of your own. It gives the user, or undefined for nobody; its failure ends the
   * call.
   *
   * @example
   * ```ts
   * import { Effect, Redacted } from "effect"
   * import { Authenticator, type User } from "stagecraft"
   *
   * declare const findUser: (token: string) => Effect.Effect<User | undefined>
   *
   * const SignIn = Authenticator.layer(({ token }) => (token ? findUser(Redacted.value(token)) : Effect.undefined))
   * ```
   */
  readonly layer: typeof layer
  /**
   * Signs callers in by a JSON Web Token, checked with a `secret`, a `publicKey` or a `jwksUrl`. A token must have
   * `sub` and `exp`. One that is not valid is `Unauthorized`, on any action.
   *
   * @example
   * ```ts
   * import { Redacted } from "effect"
   * import { Authenticator } from "stagecraft"
   *
   * declare const secret: Redacted.Redacted
   *
   * const SignIn = Authenticator.layerJwt({ secret, issuer: "https://example.com" })
   * ```
   */
  readonly layerJwt: typeof layerJwt
  /**
   * Runs jobs and durable events as their user is now, and not as when they were enqueued. The function gets the stored
   * user, and gives the present one, or undefined for nobody. If it fails, the job is tried again.
   *
   * @example
   * ```ts
   * import type { Effect } from "effect"
   * import { Authenticator, type User } from "stagecraft"
   *
   * declare const loadUser: (id: string) => Effect.Effect<User | undefined>
   *
   * const FreshUsers = Authenticator.layerRefresh((user) => loadUser(user.id))
   * ```
   */
  readonly layerRefresh: typeof layerRefresh
} = Object.assign(reference, { layer, layerJwt, layerRefresh })
