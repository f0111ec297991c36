import { createHmac, generateKeyPairSync, sign } from "node:crypto"
import { Effect, Layer, Redacted } from "effect"
import { FetchHttpClient } from "effect/http"
import { TestClock } from "effect/testing"
import { SignJWT } from "jose"
import { Authenticator } from "stagecraft"
import { describe, expect, onTestFinished, test } from "vitest"
import { admin } from "../conformance/actions.ts"
import { captureLogs, outside } from "../support/effects.ts"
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
  const byJose = await new SignJWT(claims).setProtectedHeader({ alg: "HS256" }).sign(Buffer.from(secret))
  expect(await check(options, byJose)).toBe("ada")
  expect(await check(options, tokenOf("HS256", { ...claims, exp: 1 }))).toBe("401 The token has expired")
  const wrong = [
    tokenOf("none", claims),
    tokenOf("HS256", claims, "other"),
    tokenOf("HS256", { ...claims, aud: "x" }),
    tokenOf("HS256", { ...claims, exp: undefined }),
    "junk",
  ]
  for (const token of wrong) expect(await check(options, token)).toBe("401 The token is not valid")
  await expect(check({ secret: Redacted.make("short") }, "a")).rejects.toThrow(
    /^Authenticator.layerJwt: secret .*at least 32 bytes/,
  )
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

test("clocks may differ by a few seconds, or by clockTolerance", async () => {
  const options = { secret: Redacted.make(secret) }
  const early = (seconds) => tokenOf("HS256", { ...claims, nbf: Date.now() / 1000 + seconds })
  expect(await check(options, early(4))).toBe("ada")
  expect(await check(options, early(100))).toMatch(/^401/)
  expect(await check({ ...options, clockTolerance: "2 minutes" }, early(100))).toBe("ada")
  const late = tokenOf("HS256", { ...claims, exp: Date.now() / 1000 - 1 })
  expect([await check(options, late), await check({ ...options, clockTolerance: "2 minutes" }, late)]).toEqual([
    expect.stringMatching(/^401/),
    "ada",
  ])
  for (const clockTolerance of ["soon", { second: 30 }])
    await expect(check({ ...options, clockTolerance }, early(0))).rejects.toThrow("clockTolerance")
})

test("Ed25519 goes by either of its names, in a token and in a key", async () => {
  const [own, other] = [generateKeyPairSync("ed25519"), generateKeyPairSync("ed25519")]
  const signed = (alg, key = own.privateKey, payload = claims) =>
    new SignJWT(payload).setProtectedHeader({ alg }).sign(key)
  const { url, close } = await listening((request, response) =>
    response.end(JSON.stringify({ keys: [{ ...own.publicKey.export({ format: "jwk" }), alg: request.url.slice(1) }] })),
  )
  onTestFinished(close)
  const publicKey = own.publicKey.export({ type: "spki", format: "pem" })
  for (const algorithm of ["Ed25519", "EdDSA"]) {
    for (const options of [{ publicKey, algorithm }, { jwksUrl: url.replace("http", "https") }]) {
      const result = async (token) => check(options, await token, `${url}/${algorithm}`)
      expect([await result(signed("Ed25519")), await result(signed("EdDSA"))]).toEqual(["ada", "ada"])
      expect(await result(signed("Ed25519", other.privateKey))).toMatch(/^401/)
      expect(await result(signed("Ed25519", own.privateKey, { ...claims, exp: 1 }))).toBe("401 The token has expired")
      const [header, , signature] = (await signed("Ed25519")).split(".")
      const [, changed] = tokenOf("none", { ...claims, sub: "eve" }).split(".")
      expect(await result(`${header}.${changed}.${signature}`)).toMatch(/^401/)
    }
  }
  expect(await check({ secret: Redacted.make(secret) }, tokenOf("Ed25519", claims))).toMatch(/^401/)
})

test("when the keys cannot be fetched, the log says why", async () => {
  const { url, close } = await listening((request) => request.socket.destroy())
  onTestFinished(close)
  const logs = captureLogs()
  const Auth = Authenticator.layerJwt({ jwksUrl: url.replace("http", "https"), issuer: "us", audience: "app" })
  const { status } = await outside(admin, { token: tokenOf("RS256", claims) }, Layer.merge(Auth, logs.layer))
  expect(status).toBe(503)
  expect(logs.errors().map(({ text }) => text)).toEqual([expect.stringMatching(/cannot be fetched[^]*fetch failed/)])
})

test("an option that an unset variable has left empty is refused at the start, or warned of", async () => {
  const jwksUrl = "https://127.0.0.1:1/keys"
  await expect(check({ jwksUrl, audience: undefined }, "a")).rejects.toThrow("jwksUrl needs audience")
  await expect(check({ jwksUrl, issuer: undefined }, "a")).rejects.toThrow("jwksUrl needs issuer")
  await expect(check({ jwksUrl, audience: "" }, "a")).rejects.toThrow("audience is empty")
  await expect(check({ jwksUrl: undefined }, "a")).rejects.toThrow("give a secret, a publicKey or a jwksUrl")
  await expect(check({ secret: Redacted.make(undefined) }, "a")).rejects.toThrow("secret cannot be used")

  const logs = captureLogs()
  const Auth = Authenticator.layerJwt({ secret: Redacted.make(secret), audience: undefined })
  expect((await outside(admin, { token: tokenOf("HS256", claims) }, Layer.provide(Auth, logs.layer))).body).toBe("ada")
  expect(logs.lines).toMatchObject([{ level: "Warn", text: expect.stringContaining("audience is undefined") }])
})

test("a token that names nobody signs nobody in", async () => {
  const options = { secret: Redacted.make(secret) }
  const byEmail = { ...options, user: ({ email }) => ({ id: email, admin: true }) }
  expect([
    await check(options, tokenOf("HS256", { ...claims, sub: "" })),
    await check(byEmail, tokenOf("HS256", claims)),
    await check(byEmail, tokenOf("HS256", { ...claims, email: "ada@example.com" })),
  ]).toEqual(["401 The token is not valid", "401 The token is not valid", "ada@example.com"])
})

test("a key of the set that cannot be used is ignored", async () => {
  const good = { ...publicKey.export({ format: "jwk" }), kid: "1" }
  const bad = [
    { kty: "RSA", kid: "2" },
    { kty: "RSA", kid: "3", n: "not base64url!", e: "AQAB" },
    { kty: "oct", kid: "4", k: "c2VjcmV0" },
    { ...privateKey.export({ format: "jwk" }), kid: "5" },
    { ...good, kid: 6 },
    { ...good, e: "Ag" },
    { ...generateKeyPairSync("rsa", { modulusLength: 1024 }).publicKey.export({ format: "jwk" }), kid: "1" },
    null,
  ]
  const { url, close } = await listening((_, response) => response.end(JSON.stringify({ keys: [...bad, good] })))
  onTestFinished(close)
  expect(await check({ jwksUrl: url.replace("http", "https") }, tokenOf("RS256", claims), url)).toBe("ada")
})

describe("a token that was good before", () => {
  const signIn = (token) =>
    Authenticator.use(({ authenticate }) => authenticate({ token: Redacted.make(token), headers: {} })).pipe(
      Effect.match({ onSuccess: (user) => user, onFailure: (error) => error.message }),
    )
  const run = (layer, test) =>
    Effect.runPromise(Effect.gen(test).pipe(Effect.provide(layer), Effect.provide(TestClock.layer())))

  test.for([
    [undefined, 60],
    ["10 seconds", 70],
  ] as const)("ends with its exp (clockTolerance: %s)", ([clockTolerance, lasts]) =>
    run(Authenticator.layerJwt({ secret: Redacted.make(secret), clockTolerance }), function* () {
      const token = tokenOf("HS256", { sub: "ada", exp: 60 })
      expect(yield* signIn(token)).toMatchObject({ id: "ada" })
      yield* TestClock.setTime(lasts * 1000 - 1)
      expect(yield* signIn(token)).toMatchObject({ id: "ada" })
      yield* TestClock.setTime(lasts * 1000)
      expect(yield* signIn(token)).toBe("The token has expired")
    }),
  )

  test("vouches for no other token, and no call changes its claims", () =>
    run(Authenticator.layerJwt({ publicKey: pem, algorithm: "RS256" }), function* () {
      const token = tokenOf("RS256", { sub: "ada", exp: 60, roles: ["reader"] })
      for (let call = 0; call < 3; call++) {
        const { roles } = yield* signIn(token)
        expect(roles).toEqual(["reader"])
        roles.push("admin")
      }
      const other = tokenOf("RS256", { sub: "eve", exp: 60 }).split(".")
      const [header, payload, signature] = token.split(".")
      for (const parts of [
        [header, other[1], signature],
        [header, payload, other[2]],
        [header, payload, "AAAA"],
      ])
        expect(yield* signIn(parts.join("."))).toBe("The token is not valid")
    }))

  test.for(["removed", "replaced"])("ends when its key is %s", (change) => {
    const jwkOf = (key, kid) => ({ ...key.export({ format: "jwk" }), kid })
    let keys = [jwkOf(publicKey, "1")]
    const layer = Authenticator.layerJwt({ jwksUrl: "https://127.0.0.1/keys", issuer: "us", audience: "app" })
    const issuer = Layer.succeed(FetchHttpClient.Fetch, async () => Response.json({ keys }))
    return run(Layer.provideMerge(layer, issuer), function* () {
      const token = tokenOf("RS256", claims)
      expect([yield* signIn(token), yield* signIn(token)]).toMatchObject([{ id: "ada" }, { id: "ada" }])
      keys = [jwkOf(generateKeyPairSync("rsa", { modulusLength: 2048 }).publicKey, change === "removed" ? "2" : "1")]
      yield* TestClock.adjust("10 minutes")
      expect(yield* signIn(token)).toBe("The token is not valid")
    })
  })
})
