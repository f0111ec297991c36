/** JSON Web Tokens. Loaded only by an app that asks for them. */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Mac from "effect/crypto/Mac"
import * as SecureRandom from "effect/crypto/SecureRandom"
import * as Signature from "effect/crypto/Signature"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Base64Url from "effect/encoding/Base64Url"
import * as FetchHttpClient from "effect/http/FetchHttpClient"
import * as Jwk from "effect/jose/Jwk"
import * as Jwks from "effect/jose/Jwks"
import * as Jwt from "effect/jose/Jwt"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { duration } from "../../../shared/options.ts"
import { Unauthorized, Unavailable } from "../../errors.ts"
import type { User } from "./context.ts"
import { renameKeyAlgorithm, withEd25519 } from "./ed25519.ts"
import { report } from "./report.ts"

export type Claims = Schema.JsonObject & {
  /** The token's subject: whom it was issued for. */
  readonly sub: string
}

export type JwtOptions = {
  /** What the token's `iss` must be. It is required with `jwksUrl`; otherwise any is accepted by default. */
  readonly issuer?: string | undefined
  /** What the token's `aud` must name. It is required with `jwksUrl`. */
  readonly audience?: string | undefined
  /** How far the issuer's clock may be from ours, for `exp` and `nbf`. The default is 5 seconds, for `nbf` alone. */
  readonly clockTolerance?: Duration.Input | undefined
  /** Makes the user from the token's claims. The default is every claim, with `sub` as the id. */
  readonly user?: ((claims: Claims) => User) | undefined
} & (
  | {
      /** The shared secret for HS256: 32 bytes or more. */
      readonly secret: Redacted.Redacted
    }
  | {
      /** The issuer's public key, in PEM form. */
      readonly publicKey: string
      /** The one algorithm that tokens for `publicKey` may use. */
      readonly algorithm: "RS256" | "PS256" | "ES256" | "ES384" | "EdDSA" | "Ed25519"
    }
  | {
      /** The `https` URL of the issuer's key set. */
      readonly jwksUrl: string
      /** What the token's `iss` must be. It is required with `jwksUrl`; otherwise any is accepted by default. */
      readonly issuer: string
      /** What the token's `aud` must name. It is required with `jwksUrl`. */
      readonly audience: string
    }
)

type Verify = (
  token: Redacted.Redacted,
) => Effect.Effect<{ readonly claims: Schema.JsonObject }, Jwt.JwtError, Mac.Mac | Signature.Signature>

const cryptography = Layer.provide(
  Layer.merge(Mac.layerWebCrypto, Signature.layerWebCrypto),
  SecureRandom.layerWebCrypto,
)

const blame = (option: string): (<A, R>(key: Effect.Effect<A, Error, R>) => Effect.Effect<A, TypeError, R>) =>
  Effect.mapError(
    (cause: Error) => new TypeError(`Authenticator.layerJwt: ${option} cannot be used: ${cause.message}`, { cause }),
  )

const verifierFor = Effect.fnUntraced(function* (options: JwtOptions): Effect.fn.Return<Verify, unknown, Scope.Scope> {
  const clockTolerance = duration("Authenticator.layerJwt", "clockTolerance", options.clockTolerance ?? "5 seconds")
  const checks = {
    issuer: options.issuer,
    audience: options.audience,
    clockTolerance,
    requiredClaims: ["sub", "exp"],
  } as const
  if ("jwksUrl" in options) {
    const keys = yield* Layer.build(
      Layer.provide(Jwks.layerRemote({ url: options.jwksUrl, filter: renameKeyAlgorithm }), FetchHttpClient.layer),
    )
    const algorithms = Jwk.AsymmetricAlgorithm.literals
    return (token) =>
      Effect.provideContext(Jwt.verifyWithKeySet(Schema.JsonObject, token, { ...checks, algorithms }), keys)
  }
  const key: Jwk.VerificationKey =
    "secret" in options
      ? yield* Jwk.importSecret(
          Redacted.make({ kty: "oct", k: Base64Url.encode(Redacted.value(options.secret)) }),
          "HS256",
        ).pipe(blame("secret"))
      : yield* Jwk.importSpki(options.publicKey, options.algorithm === "Ed25519" ? "EdDSA" : options.algorithm).pipe(
          blame("publicKey"),
        )
  return (token) => Jwt.verify(Schema.JsonObject, token, key, checks)
})

const hasExpired = "The token has expired"
const keysUnavailable = "The keys that check tokens cannot be fetched"

const reportMissingKeys = (error: Jwt.JwtError): Effect.Effect<void> =>
  error._tag === "JoseError" && error.reason._tag === "KeySetUnavailable"
    ? report(keysUnavailable, Cause.fail(error.reason))
    : Effect.void

const toCallError = (error: Jwt.JwtError): Unauthorized | Unavailable => {
  const reason = error._tag === "JoseError" ? error.reason : undefined
  if (reason?._tag === "KeySetUnavailable") return new Unavailable({ message: keysUnavailable })
  const expired = reason?._tag === "ClaimValidationFailed" && reason.reason === "expired"
  return new Unauthorized({ message: expired ? hasExpired : "The token is not valid" })
}

interface JwtAuthenticator {
  readonly authenticate: (credentials: {
    readonly token: Redacted.Redacted | undefined
  }) => Effect.Effect<User | undefined, Unauthorized | Unavailable>
}

export const makeAuthenticator = Effect.fnUntraced(function* (
  options: JwtOptions,
): Effect.fn.Return<JwtAuthenticator, never, Scope.Scope> {
  const services = yield* Layer.build(cryptography)
  const verify = yield* Effect.orDie(verifierFor(options))
  const toUser = options.user ?? ((claims) => ({ ...claims, id: claims.sub }))
  // The default tolerance is for a token that is new. Only one that is asked for makes a token last longer.
  const checkExpiry = ({ exp }: Claims): Effect.Effect<void, Unauthorized> =>
    Effect.flatMap(Clock.currentTimeMillis, (now) =>
      options.clockTolerance === undefined && Number(exp) * 1000 <= now
        ? Effect.fail(new Unauthorized({ message: hasExpired }))
        : Effect.void,
    )
  return {
    authenticate: ({ token }) =>
      token
        ? withEd25519(token, verify).pipe(
            Effect.provideContext(services),
            Effect.tapError(reportMissingKeys),
            Effect.mapError(toCallError),
            Effect.tap(({ claims }) => checkExpiry(claims as Claims)),
            Effect.map(({ claims }) => toUser(claims as Claims)),
          )
        : Effect.undefined,
  }
})
