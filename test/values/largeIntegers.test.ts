// Sockets and MCP carry input inside a larger JSON message, whose parser would round it.
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Ws } from "stagecraft/ws"
import { describe, expect, test } from "vitest"
import { serving, silent } from "../support/effects.ts"
import { startNode } from "../support/processes.ts"
import { connect } from "../support/sockets.ts"
import { show } from "./mcp.fixture.ts"

const message = (method, params, id = 1) => `{"jsonrpc":"2.0","id":${id},"method":"${method}","params":${params}}`

const onSocket = (wrap: (input: string) => string) => async (input: string) => {
  const client = await connect(`${(await serving(Http.api([]), silent, { routes: Ws.layer([show]) })).url}/ws`)
  client.socket.send(wrap(input))
  return JSON.stringify([await client.hears(() => true)].flat().find(({ id }) => id === 1))
}

const hello = JSON.stringify({
  protocolVersion: "2025-03-26",
  capabilities: {},
  clientInfo: { name: "a", version: "1" },
})
const call = (input: string, id = 1) => message("tools/call", `{"name":"show","arguments":${input}}`, id)
// The other call's number is the neighbour that parsing gives.
const batch = (input: string) => `[${call('{"ids":[1,9007199254740992]}', 2)},${call(input)}]`
const answerIn = (text: string) => {
  const answers = [JSON.parse(text)].flat()
  for (const other of answers.filter(({ id }) => id === 2)) expect(other.result.content).toHaveLength(1)
  return JSON.stringify(answers.find(({ id }) => id === 1))
}

const overHttp = (wrap: (input: string) => string) => async (input: string) => {
  const server = await serving(Http.api([]), silent, { routes: Mcp.layerHttp([show], { name: "a", version: "1" }) })
  const headers = { "content-type": "application/json", accept: "application/json, text/event-stream" }
  const post = (body, more = {}) => server("/mcp", { method: "POST", headers: { ...headers, ...more }, body })
  const session = (await post(message("initialize", hello))).headers.get("mcp-session-id")
  return answerIn(await (await post(wrap(input), { "mcp-session-id": session })).text())
}

const onStdio = (wrap: (input: string) => string) => async (input: string) => {
  const { child, says, exited } = startNode("test/values/mcp.fixture.ts", [], { keepStdin: true })
  const line = wrap(input)
  // The line comes in two parts, which divide a number.
  const cut = line.lastIndexOf("9007") + 8
  child.stdin.write(`${message("initialize", hello, 0)}\n${line.slice(0, cut)}`)
  await says(/serverInfo/)
  child.stdin.end(`${line.slice(cut)}\r\n`)
  return answerIn((await exited).stdout.trim().split("\n").at(-1)!)
}

const senders = {
  "a socket": onSocket((input) => message("show", input)),
  "a socket's batch": onSocket((input) => `[null,${message("show", '{"ids":[1]}', 2)},${message("show", input)}]`),
  "MCP over HTTP": overHttp(call),
  "MCP's batch over HTTP": overHttp(batch),
  "MCP's stdio": onStdio(call),
  "MCP's batch on stdio": onStdio(batch),
}

describe.for(Object.entries(senders))("on %s", ([, send]) => {
  test("an integer that would be rounded is refused", async () =>
    expect(await send('{"ids":[1,9007199254740993]}')).toMatch(/ids.*2\^53/))

  test("one that is exact passes, and so does one under a key that is dropped", async () =>
    expect(await send('{"ids":[9007199254740992,1e20],"other":9007199254740993}')).toContain(
      "got 9007199254740992,100000000000000000000",
    ))
})
