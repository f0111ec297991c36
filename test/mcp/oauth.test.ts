import { createHash } from "node:crypto"
import { once } from "node:events"
import { type OAuthClientProvider, UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js"
import { Client } from "@modelcontextprotocol/sdk/client/index.js"
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js"
import { Effect, Layer, Redacted, Schema } from "effect"
import express from "express"
import { Action, ActionContext, Authenticator, Rule, Unauthorized, Unavailable } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { expect, onTestFinished, test } from "vitest"
import { agentAt, postTool } from "../support/agents.ts"
import { json, serving, silent } from "../support/effects.ts"

const about = { name: "app", version: "1.0.0" }
const actions = [
  Action.make("open", { execute: () => Effect.void }),
  Action.make("me", {
    rules: [Rule.authenticated],
    output: Schema.String,
    execute: () => ActionContext.useSync(({ user }) => String(user!.id)),
  }),
  Action.make("confirm", { execute: () => Effect.fail(new Unauthorized({ message: "Wrong password" })) }),
]

const serve = async (oauth?) => {
  const tokens = new Map([
    ["good", "valid"],
    ["old", "expired"],
    ["unchecked", "down"],
  ])
  const Auth = Authenticator.layer(({ token }) => {
    const state = token && tokens.get(Redacted.value(token))
    if (state === "expired") return Effect.fail(new Unauthorized({ message: "The token has expired" }))
    if (state === "down") return Effect.fail(new Unavailable({ message: "No keys" }))
    return Effect.succeed(state ? { id: "ada" } : undefined)
  })
  const routes = Mcp.layerHttp(actions, { ...about, oauth })
  const server = await serving(Http.api([]), Layer.merge(Auth, silent), { routes })
  const post = (method, params, headers) =>
    server(
      "/mcp",
      json({ jsonrpc: "2.0", id: 1, method, params }, "POST", {
        accept: "application/json, text/event-stream",
        ...headers,
      }),
    )
  /** The status and the challenge for a call of the tool, or else for `initialize`. */
  const answer = async (token?: string, name?: string) => {
    const headers = token ? { authorization: `Bearer ${token}` } : {}
    const hello = { protocolVersion: "2025-03-26", capabilities: {}, clientInfo: about }
    let response = await post("initialize", hello, name ? {} : headers)
    const session = response.headers.get("mcp-session-id")
    if (name) response = await post("tools/call", { name }, { ...headers, "mcp-session-id": session })
    await response.text()
    return [response.status, response.headers.get("www-authenticate")]
  }
  return { server, tokens, answer }
}

/** An authorization server that signs everyone in. */
const startIssuer = async (onToken) => {
  const app = express().use(express.json(), express.urlencoded())
  const listener = app.listen(0, "127.0.0.1")
  onTestFinished(() => void listener.close().closeAllConnections())
  await once(listener, "listening")
  const issuer = `http://127.0.0.1:${(listener.address() as { port: number }).port}`
  const requests: Array<Record<string, unknown>> = []
  let count = 0
  app.get("/.well-known/oauth-authorization-server", (_, response) => {
    response.json({
      issuer,
      authorization_endpoint: `${issuer}/authorize`,
      token_endpoint: `${issuer}/token`,
      response_types_supported: ["code"],
      code_challenge_methods_supported: ["S256"],
    })
  })
  app.get("/authorize", ({ query }, response) => {
    requests.push(query)
    response.json({ code: query.code_challenge })
  })
  app.post("/token", ({ body }, response) => {
    const proof = createHash("sha256")
      .update(body.code_verifier ?? "")
      .digest("base64url")
    if (body.refresh_token !== "again" && body.code !== proof) return void response.sendStatus(400)
    onToken(`issued-${++count}`)
    response.json({ access_token: `issued-${count}`, token_type: "Bearer", refresh_token: "again" })
  })
  return { issuer, requests }
}

const ok = [200, null]

test("a token that is refused gets 401, and what needs no token works as ever", async () => {
  const { answer, server } = await serve()
  const invalid = [401, 'Bearer error="invalid_token"']
  expect([await answer("old"), await answer("old", "open"), await answer("unknown", "me")]).toEqual([
    invalid,
    invalid,
    invalid,
  ])
  for (const [token, name] of [
    [undefined, "open"],
    [undefined, "me"],
    ["unknown", "open"],
    ["good", "confirm"],
    ["unchecked", "me"],
  ])
    expect([token, name, await answer(token, name)]).toEqual([token, name, ok])
  expect((await server("/.well-known/oauth-protected-resource/mcp")).status).toBe(404)
})

test("with an issuer, a tool that needs a user points to the metadata, and the others stay open", async () => {
  const oauth = { issuer: "https://id.example", resource: "https://shop.example/api/mcp", scopes: ["read", "write"] }
  const { answer, server } = await serve(oauth)
  const path = "/.well-known/oauth-protected-resource/api/mcp"
  expect(await answer(undefined, "me")).toEqual([
    401,
    `Bearer resource_metadata="https://shop.example${path}", scope="read write"`,
  ])
  expect(await (await server(path)).json()).toEqual({
    resource: oauth.resource,
    resource_name: "app",
    authorization_servers: [oauth.issuer],
    scopes_supported: oauth.scopes,
    bearer_methods_supported: ["header"],
  })
  const agent = await agentAt(`${server.url}/mcp`)
  expect((await agent.call("open")).content[0].text).toBe("Done.")
  await agent.client.close()
})

test("required asks for a user at once, and does not take an outage for a bad token", async () => {
  const { answer } = await serve({ issuer: "https://id.example", required: true })
  const statuses = [undefined, "unknown", "good", "unchecked"].map(async (token) => (await answer(token))[0])
  expect(await Promise.all(statuses)).toEqual([401, 401, 200, 503])
})

test.for([false, true])("the official client signs in and renews its token (required: %s)", async (required) => {
  const { issuer, requests } = await startIssuer((token) => tokens.set(token, "valid"))
  const { server, tokens } = await serve({ issuer, scopes: ["shop"], required })
  let saved, verifier, code
  const authProvider: OAuthClientProvider = {
    redirectUrl: `${issuer}/back`,
    clientMetadata: { redirect_uris: [`${issuer}/back`] },
    clientInformation: () => ({ client_id: "host" }),
    tokens: () => saved,
    saveTokens: (tokens) => void (saved = tokens),
    codeVerifier: () => verifier,
    saveCodeVerifier: (text) => void (verifier = text),
    redirectToAuthorization: async (url) => void ({ code } = await (await fetch(url)).json()),
  }
  const open = () => new StreamableHTTPClientTransport(new URL(`${server.url}/mcp`), { authProvider })
  const first = new Client(about)
  const transport = open()
  const client = new Client(about)
  onTestFinished(async () => void (await Promise.all([first.close(), client.close()])))
  await expect(first.connect(transport as never).then(() => first.callTool({ name: "me" }))).rejects.toThrow(
    UnauthorizedError,
  )
  expect(requests).toMatchObject([{ resource: `${server.url}/mcp`, scope: "shop" }])
  await transport.finishAuth(code)

  await client.connect(open() as never)
  expect((await client.callTool({ name: "me" })).structuredContent).toEqual({ value: "ada" })
  tokens.set("issued-1", "expired")
  expect((await client.callTool({ name: "me" })).structuredContent).toEqual({ value: "ada" })
  expect(saved.access_token).toBe("issued-2")
})

test.for([
  [{ issuer: "id.example" }, "oauth.issuer"],
  [{ issuer: "https://id.example", resource: "https://shop.example/mcp#top" }, "oauth.resource"],
  [{ issuer: "https://id.example", scopes: ['a"b'] }, "oauth.scopes"],
] as const)("%j is refused at the start", ([oauth, option]) => {
  expect(() => Mcp.layerHttp(actions, { ...about, oauth })).toThrow(option)
})

test("a client of the revision with no sessions gets 401 too, also when it asks for progress", async () => {
  const { server } = await serve({ issuer: "https://id.example" })
  const statusOf = async (name) => (await postTool(server.url, name, { meta: { progressToken: 1 } })).status
  expect([await statusOf("open"), await statusOf("me")]).toEqual([200, 401])
})
