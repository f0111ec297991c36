// A value that is missing, as from an unset variable, must never open a door.
import { Effect, Layer, Schema } from "effect"
import { Action } from "stagecraft"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Idempotency, Policy } from "stagecraft/policies"
import { Ws } from "stagecraft/ws"
import { expect, test } from "vitest"
import { captureLogs, outside } from "../support/effects.ts"

const api = Http.api([])
const origins = "https://app.example.com"

test.for([
  ["host is empty", () => Http.serve(api, { port: 0, host: "" })],
  ["static is empty", () => Http.serve(api, { port: 0, static: "" })],
  ["rules must be a list", () => Events.watch("watch", [], { rules: undefined, eventRules: [] })],
  ["Ws.layer: origins must be a list", () => Ws.layer([], { origins })],
  ["Mcp.layerHttp: origins must be a list", () => Mcp.layerHttp([], { name: "a", version: "1", origins })],
])("%s", ([message, define]) => expect(define).toThrow(message))

test.for([
  ["Policy.cache: key", Policy.cache({ ttl: "1 hour", key: (input) => input.missing })],
  ["Policy.idempotent: owner", Policy.idempotent({ owner: ({ user }) => user?.tenant })],
] as const)("%s that gives undefined fails the call", async ([option, policy]) => {
  const logs = captureLogs()
  const secret = Action.make("secret", { output: Schema.String, execute: () => Effect.succeed("mine") }).pipe(policy)
  const { status } = await outside(secret, { idempotencyKey: "k" }, Layer.merge(Idempotency.layerMemory, logs.layer))
  expect([status, logs.errors()[0]?.text]).toEqual([500, expect.stringContaining(`${option} gave undefined`)])
})
