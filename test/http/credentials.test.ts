import { Effect, Redacted, Schema } from "effect"
import { Action, ActionContext, Authenticator, Rule, Unauthorized } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { serving } from "../support/effects.ts"

const App = Authenticator.layer(({ token }) =>
  !token
    ? Effect.undefined
    : Redacted.value(token) === "good"
      ? Effect.succeed({ id: "ada" })
      : Effect.fail(new Unauthorized()),
)
const execute = () => ActionContext.useSync(({ user }) => user?.id ?? "nobody")
const me = Action.make("me", { rules: [Rule.authenticated], output: Schema.String, execute })
const sending = (authorization: string) => ({ headers: { authorization } })

test("a 401 says invalid_token only when a token was sent and signed nobody in", async () => {
  const confirm = Action.make("confirm", {
    execute: () => Effect.fail(new Unauthorized({ message: "Wrong password" })),
  })
  const call = await serving(Http.api([Http.get("/me", me), Http.get("/confirm", confirm)]), App)
  const challenge = async (path, init?) => (await call(path, init)).headers.get("www-authenticate")
  expect(await challenge("/me", sending("Bearer stale"))).toBe('Bearer error="invalid_token"')
  expect(await challenge("/me")).toBe("Bearer")
  expect(await challenge("/confirm", sending("Bearer good"))).toBe("Bearer")
})

test("a scheme of the API's own is read, asked for, described and sent by the client", async () => {
  const sent = Action.make("sent", {
    output: Schema.String,
    execute: () => Effect.map(Http.request, (request) => request!.headers.authorization!),
  })
  const api = Http.api([Http.get("/me", me), Http.get("/sent", sent)], { token: { scheme: "Token" } })
  const call = await serving(api, App)
  for (const header of ["Token good", "token good", "Bearer good"])
    expect(await (await call("/me", sending(header))).json()).toBe("ada")
  expect((await call("/me", sending("Basic good"))).headers.get("www-authenticate")).toBe("Token")
  expect((await call("/me", sending("Token stale"))).headers.get("www-authenticate")).toBe(
    'Token error="invalid_token"',
  )
  expect(await Effect.runPromise(Http.client(api, { url: call.url, token: Redacted.make("good") }).sent())).toBe(
    "Token good",
  )
  expect(Object.values((await (await call("/openapi.json")).json()).components.securitySchemes)).toContainEqual(
    expect.objectContaining({ type: "apiKey", in: "header", name: "Authorization" }),
  )
  expect(() => Http.api([], { token: { scheme: "Token " } })).toThrow('not "Token "')
})

test("a stale token stops neither the probes nor a route that opts out", async () => {
  const signIn = Action.make("signIn", { output: Schema.String, execute })
  const open = { authenticate: false }
  const call = await serving(
    Http.api([Http.health(), Http.get("/open", signIn, open), Http.get("/usual", signIn), Http.get("/me", me, open)]),
    App,
  )
  const statusOf = async (path) => (await call(path, sending("Bearer stale"))).status
  expect(await Promise.all(["/health", "/ready", "/open", "/usual"].map(statusOf))).toEqual([200, 200, 200, 401])
  expect(await (await call("/open", sending("Bearer good"))).json()).toBe("nobody")
  expect((await call("/me", sending("Bearer good"))).status).toBe(401)
})
