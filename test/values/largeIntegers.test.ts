// Sockets and MCP carry input inside a larger JSON message, whose parser would round it.
import { Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Ws } from "stagecraft/ws"
import { describe, expect, test } from "vitest"
import { serving, silent } from "../support/effects.ts"
import { connect } from "../support/sockets.ts"

const show = Action.make("show", {
  input: { ids: Schema.Array(Schema.Finite) },
  output: Schema.String,
  execute: ({ ids }) => Effect.succeed(`got ${ids.join()}`),
})

const message = (method, params, id = 1) => `{"jsonrpc":"2.0","id":${id},"method":"${method}","params":${params}}`

const onSocket = (wrap: (input: string) => string) => async (input: string) => {
  const client = await connect(`${(await serving(Http.api([]), silent, { routes: Ws.layer([show]) })).url}/ws`)
  client.socket.send(wrap(input))
  return JSON.stringify([await client.hears(() => true)].flat().find(({ id }) => id === 1))
}

const senders = {
  "a socket": onSocket((input) => message("show", input)),
  "a socket's batch": onSocket((input) => `[null,${message("show", '{"ids":[1]}', 2)},${message("show", input)}]`),
  "MCP over HTTP": async (input: string) => {
    const server = await serving(Http.api([]), silent, { routes: Mcp.layerHttp([show], { name: "a", version: "1" }) })
    const headers = { "content-type": "application/json", accept: "application/json, text/event-stream" }
    const post = (body, more = {}) => server("/mcp", { method: "POST", headers: { ...headers, ...more }, body })
    const hello = { protocolVersion: "2025-06-18", capabilities: {}, clientInfo: { name: "host", version: "1" } }
    const session = (await post(message("initialize", JSON.stringify(hello)))).headers.get("mcp-session-id")
    const call = message("tools/call", `{"name":"show","arguments":${input}}`)
    return (await post(call, { "mcp-session-id": session })).text()
  },
}

describe.for(Object.entries(senders))("on %s", ([, send]) => {
  test("an integer that would be rounded is refused", async () =>
    expect(await send('{"ids":[1,9007199254740993]}')).toMatch(/ids.*2\^53/))

  test("one that is exact passes, and so does one under a key that is dropped", async () =>
    expect(await send('{"ids":[9007199254740992,1e20],"other":9007199254740993}')).toContain(
      "got 9007199254740992,100000000000000000000",
    ))
})
