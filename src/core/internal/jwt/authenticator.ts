/** JSON Web Tokens. Loaded only by an app that asks for them. */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import type * as Mac from "effect/crypto/Mac"
import type * as Signature from "effect/crypto/Signature"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Base64Url from "effect/encoding/Base64Url"
import * as FetchHttpClient from "effect/http/FetchHttpClient"
import * as Jwk from "effect/jose/Jwk"
import * as Jwks from "effect/jose/Jwks"
import * as Jwt from "effect/jose/Jwt"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { duration } from "../../../shared/options.ts"
import { Unauthorized, Unavailable } from "../../errors.ts"
import type { User } from "../call/context.ts"
import { report } from "../observe/report.ts"
import { cryptography } from "./cryptography.ts"
import { renameKeyAlgorithm, withEd25519 } from "./ed25519.ts"
import { rememberTokens, type Verified } from "./remember.ts"

export type Claims = Schema.JsonObject & {
  /** The token's subject: whom it was issued for. */
  readonly sub: string
}

export type JwtOptions<U = never> = {
  /** What the token's `iss` must be. It is required with `jwksUrl`; otherwise any is accepted by default. */
  readonly issuer?: string | undefined
  /** What the token's `aud` must name. It is required with `jwksUrl`. */
  readonly audience?: string | undefined
  /** How far the issuer's clock may be from ours, for `exp` and `nbf`. The default is 5 seconds, for `nbf` alone. */
  readonly clockTolerance?: Duration.Input | undefined
  /** Makes the user from the token's claims. The default is every claim, with `sub` as the id. */
  readonly user?: ((claims: Claims) => User | U) | undefined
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

type Verify = (token: Redacted.Redacted) => Effect.Effect<Verified, Jwt.JwtError, Mac.Mac | Signature.Signature>

const blame = (option: string): (<A, R>(key: Effect.Effect<A, Error, R>) => Effect.Effect<A, TypeError, R>) =>
  Effect.mapError((cause: Error) => new TypeError(`${owner}: ${option} cannot be used: ${cause.message}`, { cause }))

const owner = "Authenticator.layerJwt"

/** Each of these may come from a variable that is not set, and a check that is left out lets other apps' tokens in. */
const checkOptions = (options: JwtOptions): Effect.Effect<void> => {
  const given: Readonly<Record<string, unknown>> = options
  const keys = ["secret", "publicKey", "jwksUrl"].filter((name) => given[name] !== undefined)
  if (keys.length === 0) throw new TypeError(`${owner}: give a secret, a publicKey or a jwksUrl`)
  const unset = ["issuer", "audience"].filter((name) => given[name] === undefined)
  if (keys.includes("jwksUrl") && unset.length > 0)
    throw new TypeError(`${owner}: jwksUrl needs ${unset.join(" and ")}, or the tokens of other apps would sign in`)
  for (const name of ["issuer", "audience"])
    if (given[name] === "" || given[name] === null) throw new TypeError(`${owner}: ${name} is empty`)
  return Effect.forEach(
    unset.filter((name) => name in given),
    (name) => Effect.logWarning(`${owner}: ${name} is undefined, so it is not checked. Set it, or leave it out`),
    { discard: true },
  )
}

const isUsable = Schema.is(Jwk.PublicJwk)

/** Effect refuses a short modulus or an even exponent only once it has chosen the key. */
const isWeak = ({ n, e }: { readonly n: string; readonly e: string }): boolean => {
  const decode = (text: string): Uint8Array => Result.getOrElse(Base64Url.decode(text), () => new Uint8Array())
  return decode(n).length < 256 || (decode(e).at(-1) ?? 0) % 2 === 0
}

/** RFC 7517, section 5: a key that cannot be used is ignored, and the rest of its set counts. */
const keepKey = (key: { alg?: unknown }): boolean => {
  renameKeyAlgorithm(key)
  return isUsable(key) && !(key.kty === "RSA" && isWeak(key))
}

const importKey = (options: JwtOptions): Effect.Effect<Jwk.VerificationKey, TypeError> => {
  if ("secret" in options && options.secret !== undefined) {
    const k = Base64Url.encode(Redacted.value(options.secret) ?? "")
    return Jwk.importSecret(Redacted.make({ kty: "oct", k }), "HS256").pipe(blame("secret"))
  }
  const { publicKey, algorithm } = options as Extract<JwtOptions, { readonly publicKey: string }>
  return Jwk.importSpki(publicKey, algorithm === "Ed25519" ? "EdDSA" : algorithm).pipe(blame("publicKey"))
}

const makeVerifier = Effect.fnUntraced(function* (options: JwtOptions): Effect.fn.Return<Verify, unknown, Scope.Scope> {
  yield* checkOptions(options)
  const clockTolerance = duration(owner, "clockTolerance", options.clockTolerance ?? "5 seconds")
  const checks = {
    issuer: options.issuer,
    audience: options.audience,
    clockTolerance,
    requiredClaims: ["sub", "exp"],
  } as const
  if ("jwksUrl" in options && options.jwksUrl !== undefined) {
    const keys = yield* Layer.build(
      Layer.provide(Jwks.layerRemote({ url: options.jwksUrl, filter: keepKey }), FetchHttpClient.layer),
    )
    const { resolve } = Context.get(keys, Jwks.Jwks)
    const algorithms = Jwk.AsymmetricAlgorithm.literals
    return (token) =>
      Jwt.verifyWithKeySet(Schema.JsonObject, token, { ...checks, algorithms }).pipe(
        Effect.provideContext(keys),
        Effect.map(({ claims, key, protectedHeader: { kid } }) => ({
          claims,
          isKeyInSet: Effect.match(resolve({ algorithm: key.algorithm, kid }), {
            onSuccess: (current) => current === key,
            onFailure: () => false,
          }),
        })),
      )
  }
  const key = yield* importKey(options)
  return (token) => Jwt.verify(Schema.JsonObject, token, key, checks)
})

const hasExpired = "The token has expired"
const isNotValid = "The token is not valid"
const keysUnavailable = "The keys that check tokens cannot be fetched"

const reportMissingKeys = (error: Jwt.JwtError): Effect.Effect<void> =>
  error._tag === "JoseError" && error.reason._tag === "KeySetUnavailable"
    ? report(keysUnavailable, Cause.fail(error.reason))
    : Effect.void

const toCallError = (error: Jwt.JwtError): Unauthorized | Unavailable => {
  const reason = error._tag === "JoseError" ? error.reason : undefined
  if (reason?._tag === "KeySetUnavailable") return new Unavailable({ message: keysUnavailable })
  const expired = reason?._tag === "ClaimValidationFailed" && reason.reason === "expired"
  return new Unauthorized({ message: expired ? hasExpired : isNotValid })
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
  const verify = yield* Effect.orDie(makeVerifier(options))
  const readClaims = rememberTokens((token) =>
    withEd25519(token, verify).pipe(
      Effect.provideContext(services),
      Effect.tapError(reportMissingKeys),
      Effect.mapError(toCallError),
    ),
  )
  const toUser = options.user ?? ((claims) => ({ ...claims, id: claims.sub }))
  const signIn = (claims: Claims, now: number): Effect.Effect<User, Unauthorized> => {
    // The default tolerance is for a token that is new. Only one that is asked for makes a token last longer.
    if (options.clockTolerance === undefined && Number(claims.exp) * 1000 <= now)
      return Effect.fail(new Unauthorized({ message: hasExpired }))
    const user = claims.sub === "" ? undefined : toUser(claims)
    // Callers with no id would all be one user.
    const isNobody = claims.sub === "" || (user && (user.id ?? "") === "")
    return isNobody ? Effect.fail(new Unauthorized({ message: isNotValid })) : Effect.succeed(user as User)
  }
  return {
    authenticate: ({ token }) =>
      token
        ? Effect.flatMap(readClaims(token), (claims) =>
            Clock.clockWith((clock) => signIn(claims as Claims, clock.currentTimeMillisUnsafe())),
          )
        : Effect.undefined,
  }
})
