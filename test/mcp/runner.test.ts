import { Effect, Option, Schema, Stream } from "effect"
import { McpServer } from "effect/ai/McpServer"
import { Action, Conflict, Output } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { agentAt } from "../support/agents.ts"
import { serving, silent } from "../support/effects.ts"
import { freePort, runNode } from "../support/processes.ts"

const tool = (name, output, execute) => Action.make(name, { description: name, output, execute: () => execute })
const file = (name, contentType) =>
  tool(name, Output.bytes({ contentType }), Effect.succeed(Stream.make(Buffer.from("abc"))))

/** As docs/agents.md gives it. */
const tell = (data) =>
  Effect.gen(function* () {
    const server = yield* Effect.serviceOption(McpServer)
    if (Option.isNone(server)) return
    const log = server.value.notifications["notifications/message"]
    yield* Effect.ignore(log({ level: "info", data }))
  })

// The runner calls these names, with underscores.
const actions = [
  tool("test.simple.text", Schema.String, Effect.succeed("Hello")),
  file("test.image.content", "image/png"),
  file("test.audio.content", "audio/wav"),
  file("test.embedded.resource", "text/plain"),
  tool("test.error.handling", Schema.String, Effect.fail(new Conflict({ message: "Taken" }))),
  tool(
    "test.tool.with.progress",
    Schema.String,
    Effect.forEach([0, 50, 100], (done) => Effect.andThen(Jobs.progress({ done, total: 100 }), Effect.sleep(50))).pipe(
      Effect.as("Finished"),
    ),
  ),
  tool(
    "test.tool.with.logging",
    Schema.String,
    Effect.as(Effect.forEach(["Started", "Working", "Done"], tell), "Finished"),
  ),
]

// Two scenarios about tools do not apply:
// - tools-call-mixed-content wants text, an image and a resource in one result. An action has one output.
// - json-schema-2020-12 wants a hand-written schema passed on with `$schema`, `$defs` and `additionalProperties: false`.
//   Ours are derived, have no references because hosts refuse them, and allow unknown arguments, which are dropped.
// The rest need what an action does not have: resources, prompts, completion, sampling, elicitation, or a stream that
// can be resumed.
test.for([
  "server-initialize",
  "ping",
  "tools-list",
  "tools-call-simple-text",
  "tools-call-image",
  "tools-call-audio",
  "tools-call-embedded-resource",
  "tools-call-error",
  "tools-call-with-logging",
  "tools-call-with-progress",
  "server-sse-multiple-streams",
  "logging-set-level",
  "dns-rebinding-protection",
])("the official conformance runner passes %s", async (scenario) => {
  const port = await freePort()
  const routes = Mcp.layerHttp(actions, { name: "app", version: "1", origins: [`http://127.0.0.1:${port}`] })
  const { url } = await serving(Http.api([]), silent, { routes, port })
  const runner = "node_modules/@modelcontextprotocol/conformance/dist/index.js"
  const { code, stdout } = await runNode(runner, ["server", "--url", `${url}/mcp`, "--scenario", scenario])
  expect({ code, stdout }).toEqual({ code: 0, stdout: expect.stringMatching(/Passed: ([1-9]\d*)\/\1, 0 failed/) })
})

test("a client hears what its own call tells it, and none of the server's logs", async () => {
  const chatty = tool("chatty", Schema.String, Effect.as(Effect.andThen(Effect.logError("secret"), tell("Hello")), ""))
  const routes = Mcp.layerHttp([chatty], { name: "app", version: "1" })
  const { url } = await serving(Http.api([]), silent, { routes })
  const agents = [await agentAt(`${url}/mcp`), await agentAt(`${url}/mcp`)] as const
  for (const { client } of agents) await client.setLoggingLevel("debug")
  await agents[0].call("chatty")
  await agents[1].client.ping()
  expect(agents.map(({ notices }) => notices)).toMatchObject([[{ params: { level: "info", data: "Hello" } }], []])
  for (const { client } of agents) await client.close()
})
