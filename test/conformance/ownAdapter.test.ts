import { readFileSync } from "node:fs"
import { connect } from "node:net"
import { text } from "node:stream/consumers"
import { Context, Effect, Layer, ManagedRuntime, Schema, Stream } from "effect"
import { Action, ActionContext, Conflict, Input, Limits, Output, Reply } from "stagecraft"
import { afterAll, describe, expect, test } from "vitest"
import { silent } from "../support/effects.ts"
import { actions, Auth } from "./actions.ts"
import { serveTcp } from "./ownAdapter.ts"
import { conforms, fromText, toJson, toPairs } from "./suite.ts"

const deferred: Array<string> = []

const count = Action.make("count", {
  output: Output.stream(Schema.Int),
  execute: () => Effect.as(ActionContext.defer(Effect.sync(() => deferred.push("ran"))), Stream.make(1, 2)),
})
const broken = Action.make("broken", {
  output: Output.stream(Schema.Int),
  execute: () => Effect.succeed(Stream.concat(Stream.make(1), Stream.fail(new Conflict()))),
})
const copy = Action.make("copy", {
  input: { file: Input.File },
  output: Output.bytes({ contentType: "text/plain" }),
  execute: ({ file }) => Effect.succeed(Stream.fromEffect(Effect.promise(() => file.bytes()))),
})
const download = Action.make("download", { execute: () => Reply.download(import.meta.filename) })

class Port extends Context.Service<Port, number>()("Port") {}
const runtime = ManagedRuntime.make(
  Layer.effect(Port, serveTcp([...actions, count, broken, copy, download])).pipe(
    Layer.provide([Auth, silent, Limits.layer({ messageBytes: 1000 })]),
  ),
)
afterAll(() => runtime.dispose())

const ask = async (message: unknown) => {
  const socket = connect(await runtime.runPromise(Port), "127.0.0.1").end(JSON.stringify(message))
  const lines = (await text(socket)).trim().split("\n")
  return lines.map((line) => JSON.parse(line))
}

describe.for([
  ["JSON", (input) => ({ jsonText: JSON.stringify(toJson(input ?? {})) })],
  ["text", (input) => ({ text: toPairs(input, (outer, inner) => `${outer}.${inner}`) })],
] as const)("with %s", ([, encode]) =>
  conforms(async ({ action, input, token }) => {
    const [{ ok, body }] = await ask({ action: action.name, token, ...encode(input) })
    return fromText(ok, JSON.stringify(body) ?? "")
  }),
)

test("a stream, and then its deferred work", async () => {
  expect(await ask({ action: "count" })).toEqual([{ item: 1 }, { item: 2 }, { ok: true, status: 200 }])
  await expect.poll(() => deferred).toEqual(["ran"])
})

test("a stream that fails on its way", async () =>
  expect(await ask({ action: "broken" })).toMatchObject([
    { item: 1 },
    { ok: false, status: 409, body: { error: { _tag: "Conflict" } } },
  ]))

test("a file in, and bytes or a file out", async () => {
  const [copied] = await ask({ action: "copy", files: [["file", "hello"]] })
  expect(atob(copied.bytes)).toBe("hello")
  const [downloaded] = await ask({ action: "download" })
  expect(downloaded.bytes).toBe(readFileSync(import.meta.filename, "base64"))
})

test.for([
  [404, { action: "unknown" }],
  [400, "no message"],
  [413, { action: "sum", jsonText: " ".repeat(1000) }],
] as const)("a request that reaches no action is refused with %i", async ([status, message]) =>
  expect(await ask(message)).toMatchObject([{ ok: false, status }]),
)
