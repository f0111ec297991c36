// An adapter can still fail after the call has given its outcome.
import fs from "node:fs"
import { join } from "node:path"
import { Cause, Effect, Layer, Metric, Schema, Stream } from "effect"
import { Action, ActionContext, Hooks, Metrics, Output, Reply } from "stagecraft"
import { Http } from "stagecraft/http"
import { describe, expect, onTestFinished, test, vi } from "vitest"
import { captureLogs, serving, silent } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { adapters } from "./ways.ts"

const observers = () => {
  const [seen, registry] = [[] as Array<string>, new Map()]
  const error = (cause) =>
    ActionContext.useSync(({ action }) => void seen.push(`${action} ${String(Cause.squash(cause))}`))
  const layer = Layer.mergeAll(
    Hooks.layer("**", { error }),
    Metrics.layer,
    Layer.succeed(Metric.MetricRegistry, registry),
    silent,
  )
  const errors = () =>
    Effect.runSync(Effect.provideService(Metric.snapshot, Metric.MetricRegistry, registry))
      .filter(({ id }) => id === "stagecraft_errors_total")
      .map(({ attributes, state }) => [attributes!.action, attributes!.error, state["count"]])
  return { seen, layer, errors }
}

test.for(Object.keys(adapters))("hooks and metrics see a download that is missing, through %s", async (name) => {
  const { seen, layer, errors } = observers()
  const path = join(scratch(), "gone.txt")
  const action = Action.make("a", { execute: () => Reply.download(path) })
  expect((await adapters[name]!(action, layer)).ok).toBe(false)
  expect([seen, errors()]).toEqual([[expect.stringMatching(/^a NotFound/)], [["a", "NotFound", 1]]])
})

test.for([
  ["a value", Action.make("a", { output: Schema.Int, execute: () => Effect.succeed(1) })],
  ["a stream", Action.make("a", { output: Output.stream(Schema.Int), execute: () => Effect.succeed(Stream.make(1)) })],
] as const)("they see a route's body that throws, for %s", async ([, action]) => {
  const { seen, layer, errors } = observers()
  const body = () => {
    throw new Error("broken")
  }
  const server = await serving(Http.api([Http.get("/", action, { body })]), layer)
  expect((await server("/")).status).toBe(500)
  expect([seen, errors()]).toEqual([["a Error: broken"], [["a", "Defect", 1]]])
})

/** A file whose second read is replaced. */
const failingFile = (secondRead: (done: (error: Error | null, bytes?: number) => void) => void) => {
  const path = join(scratch(), "large.txt")
  fs.writeFileSync(path, "a".repeat(200_000))
  const [{ read }, { ino }] = [fs, fs.statSync(path)]
  let reads = 0
  const spy = vi
    .spyOn(fs, "read")
    .mockImplementation((fd, ...rest) =>
      fs.fstatSync(fd).ino === ino && ++reads === 2 ? secondRead(rest.at(-1) as never) : read(fd, ...rest),
    )
  onTestFinished(() => spy.mockRestore())
  return Action.make("a", { execute: () => Reply.download(path) })
}

describe.for([
  ["Node's own response", {}],
  ["Effect's response", { middleware: (app) => app }],
] as const)("on %s", ([, options]) => {
  test.for([
    ["a read fail midway through a download", (done) => done(new Error("EIO")), /EIO/],
    ["a file shrink while it is sent", (done) => done(null, 0), /ended after 65536 of 200000 bytes/],
  ] as const)("they see %s", async ([, secondRead, message]) => {
    const { seen, layer, errors } = observers()
    const logs = captureLogs()
    const api = Http.api([Http.get("/", failingFile(secondRead), options)])
    const server = await serving(api, Layer.merge(layer, logs.layer))
    await expect(server("/").then((response) => response.text())).rejects.toThrow()
    expect([seen, errors()]).toEqual([[expect.stringMatching(message)], [["a", "Defect", 1]]])
    expect(logs.errors()[0]?.text).toMatch(message)
  })

  test("a client that leaves a download is no failure", async () => {
    const { seen, layer } = observers()
    const path = join(scratch(), "large.bin")
    fs.writeFileSync(path, Buffer.alloc(30_000_000))
    const closed = Promise.withResolvers<void>()
    const execute = () =>
      Effect.andThen(
        Effect.addFinalizer(() => Effect.sync(closed.resolve)),
        Reply.download(path),
      )
    const server = await serving(Http.api([Http.get("/", Action.make("a", { execute }), options)]), layer)
    await (await server("/")).body!.cancel()
    await closed.promise
    expect(seen).toEqual([])
  })
})
