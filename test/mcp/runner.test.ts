import { Effect, Schema, Stream } from "effect"
import { Action, Conflict, Output } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { serving, silent } from "../support/effects.ts"
import { freePort, runNode } from "../support/processes.ts"

const tool = (name, output, execute) => Action.make(name, { description: name, output, execute: () => execute })
const file = (name, contentType) =>
  tool(name, Output.bytes({ contentType }), Effect.succeed(Stream.make(Buffer.from("abc"))))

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
]

// The other scenarios need what an action does not have: resources, prompts, completion, sampling, elicitation, logs
// for the client, several kinds of content in one result, a hand-written JSON Schema, or a stream that can be resumed.
test.for([
  "server-initialize",
  "ping",
  "tools-list",
  "tools-call-simple-text",
  "tools-call-image",
  "tools-call-audio",
  "tools-call-embedded-resource",
  "tools-call-error",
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
