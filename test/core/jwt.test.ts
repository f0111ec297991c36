import { createHmac, generateKeyPairSync, sign } from "node:crypto"
import { Layer, Redacted } from "effect"
import { FetchHttpClient } from "effect/http"
import { Authenticator } from "stagecraft"
import { expect, onTestFinished, test } from "vitest"
import { admin } from "../conformance/actions.ts"
import { outside } from "../support/effects.ts"
import { listening } from "../support/hosts.ts"

const secret = "0123456789abcdef0123456789abcdef"
const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 })
const pem = publicKey.export({ type: "spki", format: "pem" }) as string
const claims = { sub: "ada", admin: true, iss: "us", aud: "app", exp: Date.now() / 1000 + 600 }

const tokenOf = (alg, payload, key = secret) => {
  const text = [{ alg, kid: "1" }, payload]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".")
  const signature =
    alg === "RS256"
      ? sign("sha256", Buffer.from(text), privateKey)
      : alg === "none"
        ? Buffer.alloc(0)
        : createHmac("sha256", key).update(text).digest()
  return `${text}.${signature.toString("base64url")}`
}
const check = async (options, token, keysAt = "") => {
  const { body, failure } = await outside(
    admin,
    { token },
    Authenticator.layerJwt({ issuer: "us", audience: "app", ...options }).pipe(
      Layer.provideMerge(
        Layer.succeed(FetchHttpClient.Fetch, async () => new Response(await (await fetch(keysAt)).text())),
      ),
    ),
  )
  return failure ? `${failure.status} ${failure.message}` : body
}

test("a token signed with the secret signs in, and no other does", async () => {
  const options = { secret: Redacted.make(secret) }
  expect(await check(options, tokenOf("HS256", claims))).toBe("ada")
  expect(await check(options, tokenOf("HS256", { ...claims, exp: 1 }))).toBe("401 The token has expired")
  const wrong = [
    tokenOf("none", claims),
    tokenOf("HS256", claims, "other"),
    tokenOf("HS256", { ...claims, aud: "x" }),
    tokenOf("HS256", { ...claims, exp: undefined }),
    "junk",
  ]
  for (const token of wrong) expect(await check(options, token)).toBe("401 The token is not valid")
  await expect(check({ secret: Redacted.make("short") }, "a")).rejects.toThrow("at least 32 bytes")
})

test("a public key, given or fetched", async () => {
  const options = { publicKey: pem, algorithm: "RS256" }
  expect(await check(options, tokenOf("RS256", claims))).toBe("ada")
  expect(await check(options, tokenOf("HS256", claims, pem))).toMatch(/^401/)
  const { url, close } = await listening((_, response) =>
    response.end(JSON.stringify({ keys: [{ ...publicKey.export({ format: "jwk" }), kid: "1" }] })),
  )
  onTestFinished(close)
  expect(await check({ jwksUrl: url.replace("http", "https") }, tokenOf("RS256", claims), url)).toBe("ada")
})
