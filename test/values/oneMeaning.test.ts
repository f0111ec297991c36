// Whichever way a call travels, `execute` gets an equal input and the caller an equal result, or the input is refused
// by name. SEED=n tries other schemas.
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect, Layer, Option, Schema } from "effect"
import { HttpClient, HttpClientResponse } from "effect/http"
import { Action, Baked } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Remote } from "stagecraft/nats"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Ws } from "stagecraft/ws"
import { expect, test } from "vitest"
import { agentAt } from "../support/agents.ts"
import { forTest, outside, serving, silent } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { runNode } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { connect } from "../support/sockets.ts"
import { actions, fingerprint, samples } from "./schemas.ts"

const { runPromise, runSync } = Effect
const direct = ({ action, input }) => runSync(action(input) as Effect.Effect<{ seen: string }>)

const agrees = async (call, run = runPromise, mayRefuse = /^$/) => {
  let refused = 0
  for (const sample of samples) {
    const outcome = await run(Effect.result(call(sample.action, sample.input) as Effect.Effect<unknown, Error>))
    const name = `${sample.action.name} ${fingerprint(sample.input)}`
    if (outcome._tag === "Success") {
      expect(fingerprint(outcome.success), name).toBe(fingerprint(direct(sample)))
      continue
    }
    refused++
    const { message } = outcome.failure
    expect(message, name).toMatch(sample.isAmbiguous && !mayRefuse.test(message) ? /^value\b.*no JSON form/ : mayRefuse)
  }
  expect(refused).toBeLessThan(samples.length / 4)
}

const apiBy = (route) => Http.api(actions.map((action) => route(`/${action.name}`, action)))
const clientCall = (api, url) => (action, input) => Http.client(api, { url })[action.name](input)

test("the typed client, by body", async () => {
  const api = apiBy(Http.post)
  await agrees(clientCall(api, (await serving(api)).url))
})

test("the typed client, by query", async () => {
  const api = apiBy(Http.get)
  await agrees(clientCall(api, (await serving(api)).url), runPromise, /^value: .*no text form/)
})

test("a job", async () => {
  const runtime = await forTest(Layer.provideMerge(Jobs.worker(actions), Jobs.layerMemory))
  const call = (action, input) => Effect.flatMap(Jobs.enqueue(action, input), ({ id }) => Jobs.result(action, id))
  await agrees(call, runtime.runPromise as never)
})

test.runIf(services.nats)("a remote call", async () => {
  const Connection = Remote.layer({ servers: services.nats, namespace: crypto.randomUUID() })
  const runtime = await forTest(Layer.provideMerge(Remote.serve(actions), Connection))
  await agrees((action, input) => Remote.call(action, input, { preferLocal: false }), runtime.runPromise as never)
})

test.for([
  ["cache", () => Policy.cache({ ttl: "1 minute" })],
  ["idempotent", () => Policy.idempotent({ key: () => crypto.randomUUID() })],
] as const)("Policy.%s keeps every result as it was", async ([, policy]) => {
  const runtime = await forTest(Idempotency.layerMemory)
  const { Date: Time, String: Text, Union } = Schema
  const hard = [
    [Union([Text, Time]), new Date(0)],
    [Union([Union([Text, Time]), Schema.BigInt]), 1n],
    [Schema.Struct({ a: Schema.NullishOr(Text), b: Schema.optional(Text) }), { a: undefined }],
    [Schema.Array(Schema.Option(Union([Text, Schema.BigInt]))), [Option.some(1n), Option.some("1"), Option.none()]],
  ]
  for (const [output, result] of [...hard, ...samples.map((each) => [each.action.output, direct(each)])]) {
    const action = Action.make("kept", { output: output as Schema.Any, execute: () => Effect.succeed(result) })
    const kept = (policy() as Policy.Policy)(action)()
    expect(fingerprint(await runtime.runPromise(kept))).toBe(fingerprint(result))
  }
})

/** For the ways whose callers write JSON themselves: the samples that have a JSON form, and the answer to each. */
const inJson = async () => {
  const made = samples.flatMap((sample) => {
    const baked = runSync(Effect.result(Baked.make(sample.action, sample.input)))
    return baked._tag === "Success" ? [{ ...sample, baked: baked.success, json: baked.success.input }] : []
  })
  const answer = async (sample) => ({
    seen: direct(sample).seen,
    echo: ((await outside(sample.action, { baked: sample.baked })).body as { echo: unknown }).echo,
  })
  return { made, expected: await Promise.all(made.map(answer)) }
}

test("a socket", async () => {
  const { made, expected } = await inJson()
  const client = await connect(`${(await serving(Http.api([]), silent, { routes: Ws.layer(actions) })).url}/ws`)
  for (let start = 0; start < made.length; start += 30) {
    const calls = made.slice(start, start + 30).map(({ action, json }) => client.call(action.name, json))
    expect((await Promise.all(calls)).map(({ result }) => result)).toEqual(expected.slice(start, start + 30))
  }
})

test("MCP", async () => {
  const { made, expected } = await inJson()
  const routes = Mcp.layerHttp(actions, { name: "a", version: "1" })
  const agent = await agentAt(`${(await serving(Http.api([]), silent, { routes })).url}/mcp`)
  for (const [index, { action, json }] of made.entries())
    expect((await agent.call(action.name, json)).structuredContent, action.name).toEqual(expected[index])
  await agent.client.close()
})

const inRepl = async (lines: Array<string>) => {
  const { stdout, stderr } = await runNode("test/values/cli.fixture.ts", ["repl"], { stdin: lines.join("\n") })
  expect(stderr.replaceAll(/^\([\d.]+ ms\)\n/gm, "")).toBe("")
  return stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))
}

test("the CLI's --input", async () => {
  const [{ made, expected }, folder] = [await inJson(), scratch()]
  const lines = made.map(({ action, json }, index) => {
    writeFileSync(join(folder, `${index}.json`), JSON.stringify(json))
    return `${action.name} --input ${join(folder, `${index}.json`)}`
  })
  expect(await inRepl(lines)).toEqual(expected)
})

test("the CLI's flags, with the text that the client would put in a query", async () => {
  const [lines, expected]: [Array<string>, Array<string>] = [[], []]
  const call = clientCall(apiBy(Http.get), "http://127.0.0.1")
  for (const sample of samples) {
    const noting = HttpClient.make((request, url) => {
      const flags = [...url.searchParams].map(([name, text]) => `'--${name}=${text}'`)
      lines.push([sample.action.name, ...flags].join(" "))
      expected.push(direct(sample).seen)
      return Effect.succeed(HttpClientResponse.fromWeb(request, new Response(null, { status: 204 })))
    })
    await Effect.runPromiseExit(Effect.provideService(call(sample.action, sample.input), HttpClient.HttpClient, noting))
  }
  expect(lines.length).toBeGreaterThan(samples.length / 2)
  expect((await inRepl(lines)).map(({ seen }) => seen)).toEqual(expected)
})
