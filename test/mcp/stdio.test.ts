import { expect, test } from "vitest"
import { startNode } from "../support/processes.ts"

const line = (message) => `${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`
const hello = { protocolVersion: "2025-06-18", capabilities: {}, clientInfo: { name: "host", version: "1" } }

test.for([[["stdout"]], [["stdout", "stderr"]]] as const)(
  "a host that closes %j gets a quiet exit",
  async ([pipes]) => {
    const { child, says, exited } = startNode("test/mcp/noisy.fixture.ts", [], { keepStdin: true })
    child.stdin.write(line({ id: 1, method: "initialize", params: hello }))
    await says(/serverInfo/)
    for (const pipe of pipes) child[pipe].destroy()
    child.stdin.write(line({ id: 2, method: "tools/call", params: { name: "noisy" } }))
    const { code, stderr } = await exited
    expect([code, stderr]).toEqual([0, expect.not.stringContaining("EPIPE")])
    if (pipes.length === 1) expect(stderr).toContain("from deferred work")
  },
)
