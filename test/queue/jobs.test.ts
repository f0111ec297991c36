import { expect, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Action, ActionContext, Forbidden } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { silent } from "../support/effects.ts"

const working = (actions, options?) =>
  Effect.provide(
    Jobs.worker(actions, options).pipe(
      Layer.provide(silent),
      Layer.provideMerge(Jobs.layerMemory),
    ) as Layer.Layer<Jobs.Store>,
  )

it.effect("a job waits for its delay, and runs in the context that enqueued it", () => {
  const seen: Array<unknown> = []
  const note = Action.make("note", {
    input: { at: Schema.Date },
    execute: (input) => ActionContext.useSync((context) => seen.push({ ...context, input })),
  })
  const context = { user: { id: "ada" }, meta: { locale: "nb" }, requestId: "r1" }
  return Effect.gen(function* () {
    yield* Jobs.enqueue(note, { at: new Date(1) }, { delay: "1 hour" }).pipe(ActionContext.provide(context))
    yield* TestClock.adjust("59 minutes")
    expect(seen).toEqual([])
    yield* TestClock.adjust("1 minute")
    expect(seen).toMatchObject([{ ...context, transport: "queue", level: 1, input: { at: new Date(1) } }])
  }).pipe(working([note]))
})

it.effect("a defect is tried again; a refusal is not", () => {
  const runs = { flaky: 0, refused: 0 }
  const flaky = Action.make("flaky", { execute: () => (++runs.flaky < 3 ? Effect.die("again") : Effect.void) })
  const refused = Action.make("refused", {
    rules: [() => (runs.refused++, Effect.fail(new Forbidden()))],
    execute: () => Effect.void,
  })
  return Effect.gen(function* () {
    yield* Effect.all([Jobs.enqueue(flaky, {}), Jobs.enqueue(refused, {})])
    yield* Effect.replicateEffect(TestClock.adjust("1 minute"), 5)
    expect(runs).toEqual({ flaky: 3, refused: 1 })
  }).pipe(working([flaky, refused]))
})

it.effect("concurrency bounds the jobs that run at once", () => {
  let started = 0
  const slow = Action.make("slow", { execute: () => (started++, Effect.sleep("1 minute")) })
  return Effect.gen(function* () {
    yield* Effect.replicateEffect(Jobs.enqueue(slow, {}), 5)
    yield* TestClock.adjust("1 second")
    expect(started).toBe(3)
    yield* TestClock.adjust("1 minute")
    expect(started).toBe(5)
    expect(() => Jobs.worker([slow], { concurrency: 0 })).toThrow("concurrency must be")
  }).pipe(working([slow], { concurrency: 3, grace: 0 }))
})
