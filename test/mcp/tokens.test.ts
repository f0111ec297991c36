import { once } from "node:events"
import { Effect, Layer, Redacted, Schema } from "effect"
import { SignJWT } from "jose"
import { Action, ActionContext, Authenticator, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Ws } from "stagecraft/ws"
import { expect, test } from "vitest"
import WebSocket from "ws"
import { postTool } from "../support/agents.ts"
import { serving, silent } from "../support/effects.ts"
import { bearer, connect } from "../support/sockets.ts"

const about = { name: "app", version: "1.0.0" }
const open = Action.make("open", { execute: () => Effect.void })
const me = Action.make("me", {
  rules: [Rule.authenticated],
  output: Schema.String,
  execute: () => ActionContext.useSync(({ user }) => String(user!.id)),
})

const secret = "0123456789abcdef0123456789abcdef"
const Jwt = Layer.merge(Authenticator.layerJwt({ secret: Redacted.make(secret) }), silent)
const sign = (expiry) =>
  new SignJWT({ sub: "ada" }).setProtectedHeader({ alg: "HS256" }).setExpirationTime(expiry).sign(Buffer.from(secret))

test("one scheme means the same to HTTP, sockets and MCP", async () => {
  const token = { scheme: "Token" }
  const routes = Layer.merge(Ws.layer([me], { token }), Mcp.layerHttp([me], { ...about, token }))
  const server = await serving(Http.api([Http.get("/me", me)], { token }), Jwt, { routes })
  const good = await sign("1h")
  for (const [scheme, isRead] of [
    ["Token", true],
    ["tOKEN", true],
    ["Bearer", true],
    ["Basic", false],
  ] as const) {
    const headers = { authorization: `${scheme} ${good}` }
    const answers = [
      await (await server("/me", { headers })).json(),
      (await (await connect(`${server.url}/ws`, headers)).call("me")).result,
      (await (await postTool(server.url, "me", { headers })).json()).result.structuredContent?.value,
    ]
    expect([scheme, ...answers.map((answer) => answer === "ada")]).toEqual([scheme, isRead, isRead, isRead])
  }

  const headers = { authorization: `Token ${await sign("1 minute ago")}` }
  const [, refusal] = await once(new WebSocket(`${server.url}/ws`, { headers }), "unexpected-response")
  expect([
    refusal.resume().headers["www-authenticate"],
    (await postTool(server.url, "me", { headers })).headers.get("www-authenticate"),
  ]).toEqual(["Token", 'Token error="invalid_token"'])
})

test("a scheme of two words is refused at the start", () => {
  const token = { scheme: "My Token" }
  expect(() => Ws.layer([], { token })).toThrow("Ws.layer: a token's scheme is one word")
  expect(() => Mcp.layerHttp([], { ...about, token })).toThrow("Mcp.layerHttp: a token's scheme is one word")
})

test.for([undefined, { issuer: "https://id.example" }, { issuer: "https://id.example", required: true }])(
  "an expired JWT gets 401, whatever it calls (oauth: %j)",
  async (oauth) => {
    const { url } = await serving(Http.api([]), Jwt, { routes: Mcp.layerHttp([me, open], { ...about, oauth }) })
    const good = await sign("1h")
    const expired = await sign("1 minute ago")
    expect(await (await postTool(url, "me", { headers: bearer(good) })).text()).toContain('"value":"ada"')
    const metadata = oauth ? `, resource_metadata="${url}/.well-known/oauth-protected-resource/mcp"` : ""
    for (const name of ["me", "open", "unknown"]) {
      const response = await postTool(url, name, { headers: bearer(expired) })
      expect([name, response.status, response.headers.get("www-authenticate"), await response.text()]).toEqual([
        name,
        401,
        `Bearer error="invalid_token"${metadata}`,
        expect.stringContaining("expired"),
      ])
    }
  },
)

test.for([undefined, { issuer: "https://id.example" }])(
  "a call runs the Authenticator once, in its own context (oauth: %j)",
  async (oauth) => {
    const seen: Array<unknown> = []
    const Auth = Authenticator.layer(() =>
      ActionContext.useSync(({ transport }) => {
        seen.push(transport)
        return { id: "ada" }
      }),
    )
    const { url } = await serving(Http.api([]), Auth, { routes: Mcp.layerHttp([me], { ...about, oauth }) })
    for (const expected of [["mcp"], ["mcp", "mcp"]]) {
      expect(await (await postTool(url, "me", { headers: bearer("any") })).text()).toContain('"value":"ada"')
      expect(seen).toEqual(expected)
    }
  },
)

test.for(["the API", "each adapter"])("a token's header that %s names signs in everywhere", async (who) => {
  const token = { header: "X-Api-Key" }
  const own = who === "the API" ? {} : { token }
  const routes = Layer.merge(Ws.layer([me], own), Mcp.layerHttp([me], { ...about, ...own }))
  const server = await serving(Http.api([], who === "the API" ? { token } : {}), Jwt, { routes })
  const headers = { "x-api-key": await sign("1h") }
  expect(await (await postTool(server.url, "me", { headers })).text()).toContain('"value":"ada"')
  expect((await postTool(server.url, "me", { headers: { "x-api-key": "wrong" } })).status).toBe(401)

  const socket = new WebSocket(`${server.url.replace("http", "ws")}/ws`, { headers })
  await once(socket, "open")
  socket.send(JSON.stringify({ jsonrpc: "2.0", id: 1, method: "me" }))
  expect(JSON.parse(String((await once(socket, "message"))[0])).result).toBe("ada")
  socket.close()
})
