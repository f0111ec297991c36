import { Effect, Layer, Schema } from "effect"
import { Action, Conflict } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { Workflow } from "stagecraft/workflow"
import { expect } from "vitest"
import { captureLogs, forTest } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"

export const Decision = Workflow.signal("decision", { ok: Schema.Boolean })

export const operations = Jobs.operations({ rules: [] })
export const admin = Jobs.admin({ rules: [] })

export const workflow = (name, body, more = {}) =>
  Action.make(name, { output: Schema.Any, ...more, execute: Effect.fn(body) } as never).pipe(
    Workflow.durable() as never,
  ) as Action.Action<string, {}, unknown, unknown, never, Action.Frame<never, never>>

/** Steps that write down that they have run. */
export const makeSteps = () => {
  const done: Array<string> = []
  const note = Action.make("note", {
    input: { text: Schema.String },
    output: Schema.String,
    execute: ({ text }) => Effect.sync(() => (done.push(text), text)),
  })
  const plain = (text) => Workflow.step(text, note, { text })
  const undoable = (text) => Workflow.step(text, note, { text }, { undo: () => plain(`undo ${text}`) })
  return { done, note, plain, undoable }
}

export const refuse = Action.make("refuse", { execute: () => new Conflict({ message: "Refused" }) })

/** An action that runs until the test lets it go. */
export const makeGate = () => {
  const begun = Promise.withResolvers<void>()
  const opened = Promise.withResolvers<void>()
  const action = Action.make("gate", { execute: () => Effect.promise(() => (begun.resolve(), opened.promise)) })
  return { action, begun: begun.promise, open: opened.resolve }
}

let queues = 0

/** A store for one test, with a queue of that test's own. */
export const setUp = async (store: Layer.Layer<never, unknown>, queue = `w${++queues}`) => {
  const logs = captureLogs()
  const runtime = await forTest(Layer.provideMerge(store, logs.layer))
  const run = <A>(effect: Effect.Effect<A, unknown, unknown>) => runtime.runPromise(effect as Effect.Effect<A>)
  const layer = Layer.succeedContext(await runtime.context())
  const get = (id) => run(operations.get({ id }))
  const until = (id, expected) =>
    eventually(async () => {
      const job = await get(id)
      expect(job).toMatchObject(expected)
      return job
    }, 15_000)
  return {
    run,
    queue,
    logs,
    get,
    until,
    add: async (action, input = {}, more = {}) =>
      (await run(Jobs.enqueue(action, input, { queue, backoff: 20, ...more }))).id,
    work: (actions, more = {}, around: Layer.Layer<never, unknown, unknown> = Layer.empty) =>
      forTest(
        Jobs.worker(actions, { queue, grace: 0, ...more }).pipe(
          Layer.provide(around),
          Layer.provide(layer),
        ) as Layer.Layer<never>,
      ),
    waits: (id, name) => until(id, { waitsFor: [{ name }] }),
    stops: (id) => until(id, { state: "queued", waitsFor: [{ kind: "fix" }] }),
    result: async (id) => (await until(id, { state: "completed" })).result,
    fails: (id) => until(id, { state: "failed" }),
    send: (id, ok = true) => run(Workflow.send(Decision, id, { ok })),
    counts: async () => (await run(operations.counts())).find((each) => each.queue === queue),
  }
}
