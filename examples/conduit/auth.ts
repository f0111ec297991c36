import * as NodeCrypto from "@effect/platform-node/NodeCrypto"
import { Clock, Config, Effect, Layer, Redacted, Schema } from "effect"
import { Kdf, Password } from "effect/crypto"
import { Jwk, Jwt } from "effect/jose"
import { ActionContext, Authenticator, Forbidden, NotFound } from "stagecraft"

const jwtSecret = Config.Redacted("JWT_SECRET")

export const Tokens = Layer.unwrap(Effect.map(jwtSecret, (secret) => Authenticator.layerJwt({ secret })))
export const Crypto = Layer.provideMerge(Password.layer({ algorithm: Kdf.pbkdf2Sha256 }), NodeCrypto.layer)

export const withToken = Effect.fnUntraced(function* <A extends { readonly id: number }>(user: A) {
  const k = Buffer.from(Redacted.value(yield* jwtSecret)).toString("base64url")
  const key = yield* Jwk.importSecret(Redacted.make({ kty: "oct", k }), "HS256")
  const exp = Math.floor((yield* Clock.currentTimeMillis) / 1000) + 7 * 24 * 60 * 60
  const token = yield* Jwt.sign(Schema.JsonObject, { sub: String(user.id), exp }, key)
  return { user: { ...user, token: Redacted.value(token) } }
})

/** The caller's id. Signed out, it is one that no user has. */
export const viewerId = ActionContext.useSync(({ user }) => Number(user?.id ?? 0))

export const orNotFound = <A>(name: string, row: A | undefined) =>
  row ? Effect.succeed(row) : Effect.fail(new NotFound({ message: `${name}: not found` }))

export const ifMine = Effect.fnUntraced(function* <A extends { readonly userId: number }>(name: string, row: A) {
  if (row.userId !== (yield* viewerId)) return yield* new Forbidden({ message: `${name}: forbidden` })
  return row
})
