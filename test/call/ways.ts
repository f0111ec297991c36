// The ways that a call can begin, each reduced to "run it to its end".
import { Effect, Layer, Stream } from "effect"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Ws } from "stagecraft/ws"
import { agentAt } from "../support/agents.ts"
import { serving } from "../support/effects.ts"
import { connect } from "../support/sockets.ts"

/** Gives whether the caller saw a whole success, and all the text that it got. */
type Way = (action, layer: Layer.Layer<never, unknown>) => Promise<{ ok: boolean; text: string }>

const overHttp =
  (options = {}): Way =>
  async (action, layer) => {
    const server = await serving(Http.api([Http.get("/", action)], options), layer)
    try {
      const response = await server("/")
      return { ok: response.ok, text: await response.text() }
    } catch {
      return { ok: false, text: "" }
    } finally {
      await server.runtime.dispose()
    }
  }

export const adapters: Record<string, Way> = {
  HTTP: overHttp(),
  "HTTP with middleware": overHttp({ middleware: (app) => app }),
  "a socket": async (action, layer) => {
    const server = await serving(Http.api([]), layer, { routes: Ws.layer([action]) })
    const client = await connect(`${server.url}/ws`)
    const { error } = await client.call(action.name)
    await server.runtime.dispose()
    return { ok: !error, text: JSON.stringify(client.heard) }
  },
  MCP: async (action, layer) => {
    const server = await serving(Http.api([]), layer, { routes: Mcp.layerHttp([action], { name: "a", version: "1" }) })
    const agent = await agentAt(`${server.url}/mcp`)
    const { isError, content } = await agent.call(action.name)
    await agent.client.close()
    await server.runtime.dispose()
    return { ok: !isError, text: JSON.stringify(content) }
  },
}

export const read = (action, input?): Effect.Effect<unknown, unknown> =>
  Effect.flatMap(action(input), (result) =>
    Stream.isStream(result) ? Stream.runCollect(result) : Effect.succeed(result),
  ) as never

export const ways: Record<string, Way> = {
  code: async (action, layer) => {
    const exit = await Effect.runPromiseExit(Effect.provide(read(action), layer))
    return { ok: exit._tag === "Success", text: exit._tag === "Success" ? JSON.stringify(exit.value) : "" }
  },
  ...adapters,
}
