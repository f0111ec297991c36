import { Client } from "@modelcontextprotocol/sdk/client/index.js"
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js"
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js"
import { json } from "./effects.ts"
import { root } from "./files.ts"
import { nodeFlags } from "./processes.ts"
import { bearer } from "./sockets.ts"

/** The official client. Once it has listed the tools, it checks each result against its output schema. */
const agentOn = async (transport) => {
  const client = new Client({ name: "test", version: "1.0.0" })
  const faults: Array<Error> = []
  const notices: Array<unknown> = []
  client.onerror = (error) => faults.push(error)
  client.fallbackNotificationHandler = async (notice) => void notices.push(notice)
  await client.connect(transport)
  const { tools } = await client.listTools()
  const call = (name: string, input?, options?): Promise<ReturnType<typeof JSON.parse>> =>
    client.callTool({ name, arguments: input }, undefined, options)
  return { client, tools, faults, notices, call }
}

export const agentAt = (url: string, token?: string) =>
  agentOn(new StreamableHTTPClientTransport(new URL(url), { requestInit: { headers: bearer(token) } }))

export const agentOf = async (file: string, env = {}) => {
  const transport = new StdioClientTransport({
    command: process.execPath,
    args: [...nodeFlags, file],
    cwd: root,
    env: { NODE_COMPILE_CACHE: process.env.NODE_COMPILE_CACHE!, ...env },
    stderr: "pipe",
  })
  let stderr = ""
  transport.stderr!.on("data", (text) => (stderr += text))
  return { ...(await agentOn(transport)), stderr: () => stderr }
}

/** A bare call of a tool, in the revision that has no sessions. */
export const postTool = (
  url: string,
  name: string,
  {
    headers = {},
    signal = null as AbortSignal | null,
    meta = {},
    send = (url: string, init: RequestInit) => fetch(url, init),
  } = {},
) => {
  const _meta = {
    ...meta,
    "io.modelcontextprotocol/protocolVersion": "2026-07-28",
    "io.modelcontextprotocol/clientInfo": { name: "test", version: "1.0.0" },
    "io.modelcontextprotocol/clientCapabilities": {},
  }
  const message = json({ jsonrpc: "2.0", id: 1, method: "tools/call", params: { name, _meta } }, "POST", {
    accept: "application/json, text/event-stream",
    "mcp-protocol-version": "2026-07-28",
    "mcp-method": "tools/call",
    "mcp-name": name,
    ...headers,
  })
  return send(`${url}/mcp`, { ...message, signal })
}
