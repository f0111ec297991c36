/** RFC 9864 names the algorithm Ed25519. Effect knows it only by its older name, EdDSA. */
import * as Signature from "effect/crypto/Signature"
import * as Effect from "effect/Effect"
import * as Base64Url from "effect/encoding/Base64Url"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import * as Result from "effect/Result"

const parseHeader = (segment: string): unknown =>
  Result.getOrUndefined(
    Result.flatMap(Base64Url.decodeString(segment), (text) => Result.try(() => JSON.parse(text) as unknown)),
  )

/** Effect checks the token under the older name, and its signature against the text that was really signed. */
export const withEd25519 = <A, E, R>(
  token: Redacted.Redacted,
  verify: (token: Redacted.Redacted) => Effect.Effect<A, E, R>,
): Effect.Effect<A, E, R | Signature.Signature> => {
  const [first = "", ...rest] = Redacted.value(token).split(".")
  const header = parseHeader(first)
  if (!Predicate.isObject(header) || header.alg !== "Ed25519") return verify(token)
  const renamed = [Base64Url.encode(JSON.stringify({ ...header, alg: "EdDSA" })), ...rest].join(".")
  const signed = new TextEncoder().encode(`${first}.${rest[0]}`)
  return Effect.updateService(verify(Redacted.make(renamed)), Signature.Signature, (service) => ({
    ...service,
    verify: (key, signature) => service.verify(key, signature, signed),
  }))
}

/** It changes the key: a key set's `filter` is the one place where a fetched key can be reached before it is chosen. */
export const renameKeyAlgorithm = (key: { alg?: unknown }): void => {
  if (key.alg === "Ed25519") key.alg = "EdDSA"
}
