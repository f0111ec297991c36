import { Layer } from "effect"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { afterAll, describe, expect } from "vitest"
import { agentAt, agentOf } from "../support/agents.ts"
import { forSuite, silent } from "../support/effects.ts"
import { actions, Auth } from "./actions.ts"
import { conforms, fromText, toJson } from "./suite.ts"

const routes = Mcp.layerHttp(actions, { name: "app", version: "1.0.0" })
const runtime = forSuite(Layer.provide(Http.serve(Http.api([]), { port: 0, routes }), [Auth, silent]))

describe.for([
  ["stdio", (token) => agentOf("test/conformance/mcp.fixture.ts", token && { APP_TOKEN: token })],
  ["streamable HTTP", async (token) => agentAt(`${(await runtime.runPromise(Http.Server)).url}/mcp`, token)],
] as const)("over %s", ([, open]) => {
  const agents = new Map<unknown, Awaited<ReturnType<typeof agentAt>>>()
  afterAll(() => Promise.all([...agents.values()].map(({ client }) => client.close())))

  conforms(async ({ action, input, token }) => {
    const agent = agents.get(token) ?? agents.set(token, await open(token)).get(token)!
    const { isError, content, structuredContent } = await agent.call(action.name, input && toJson(input))
    expect([agent.faults, JSON.stringify([content, agent.notices]).includes("hunter2")]).toEqual([[], false])
    return fromText(!isError, isError || structuredContent ? content.at(-1).text : "")
  })
})
