// An adapter can still fail after the call has given its outcome.
import { join } from "node:path"
import { Cause, Effect, Layer, Metric, Schema } from "effect"
import { Action, ActionContext, Hooks, Metrics, Reply } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { serving, silent } from "../support/effects.ts"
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

test("they see a route's body that throws", async () => {
  const { seen, layer, errors } = observers()
  const action = Action.make("a", { output: Schema.Int, execute: () => Effect.succeed(1) })
  const body = () => {
    throw new Error("broken")
  }
  const server = await serving(Http.api([Http.get("/", action, { body })]), layer)
  expect((await server("/")).status).toBe(500)
  expect([seen, errors()]).toEqual([["a Error: broken"], [["a", "Defect", 1]]])
})
