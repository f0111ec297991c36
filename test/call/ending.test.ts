// A call ends the same way wherever it began, and hooks and metrics see every failure.
import { Cause, Context, Effect, Exit, Fiber, Layer, Metric, Schema, Stream } from "effect"
import { Action, ActionContext, Adapter, Conflict, Hooks, Metrics, Output, ResponseHandler, Rule } from "stagecraft"
import { describe, expect, test } from "vitest"
import { outside, silent } from "../support/effects.ts"
import { adapters, ways } from "./ways.ts"

const observers = () => {
  const seen: Array<string> = []
  const registry = new Map()
  const layer = Layer.mergeAll(
    Hooks.layer("**", { error: (cause) => Effect.sync(() => void seen.push(String(Cause.squash(cause)))) }),
    Metrics.layer,
    Layer.succeed(Metric.MetricRegistry, registry),
    silent,
  )
  const counted = (id) =>
    Effect.runSync(Effect.provideService(Metric.snapshot, Metric.MetricRegistry, registry))
      .filter((metric) => metric.id === id)
      .map(({ attributes, state }) => [attributes!.error, state["count"] ?? state["value"]])
  return {
    seen,
    layer,
    errors: () => counted("stagecraft_errors_total"),
    inFlight: () => counted("stagecraft_calls_in_flight"),
  }
}

const finalized = (exits, output, result) =>
  Action.make("a", {
    output,
    errors: [Conflict],
    execute: () =>
      Effect.andThen(
        Effect.addFinalizer((exit) => Effect.sync(() => exits.push(exit._tag))),
        result,
      ) as Effect.Effect<never>,
  })

const numbers = Output.stream(Schema.Int)
const breaking = Stream.concat(Stream.make(1), Stream.fail(new Conflict({ message: "midway" })))

describe.for(Object.keys(ways))("from %s", (name) => {
  test.for([
    ["a result", Schema.Int, Effect.succeed(1), "Success", []],
    ["a failure", Schema.Int, Effect.fail(new Conflict()), "Failure", ["Conflict"]],
    ["a stream", numbers, Effect.succeed(Stream.make(1, 2)), "Success", []],
    ["a stream that fails", numbers, Effect.succeed(breaking), "Failure", ["Conflict"]],
    ["bytes that fail", Output.bytes(), Effect.succeed(Stream.die("midway")), "Failure", ["Defect"]],
  ] as const)("%s reaches finalizers, hooks and metrics once", async ([, output, result, tag, kinds]) => {
    const [exits, { seen, layer, errors, inFlight }] = [[], observers()]
    expect((await ways[name]!(finalized(exits, output, result), layer)).ok).toBe(tag === "Success")
    expect([exits, seen.length, errors(), inFlight()]).toEqual([
      [tag],
      kinds.length,
      kinds.map((kind) => [kind, 1]),
      [[undefined, 0]],
    ])
  })

  test.for([
    ["a result", Schema.Int, 1],
    ["a stream", numbers, Stream.make(1)],
  ] as const)("a finalizer that fails after %s fails the call", async ([, output, result]) => {
    const { seen, layer, errors } = observers()
    const execute = () =>
      Effect.as(
        Effect.addFinalizer(() => Effect.die("no commit")),
        result as never,
      )
    expect((await ways[name]!(Action.make("a", { output, execute }), layer)).ok).toBe(false)
    expect([seen, errors()]).toEqual([["no commit"], [["Defect", 1]]])
  })

  test("a stream's resources close after its last item, and deferred work runs after them", async () => {
    const steps: Array<string> = []
    const note = (step) => Effect.sync(() => void steps.push(step))
    const execute = () =>
      Effect.as(
        Effect.all([Effect.addFinalizer(() => note("closed")), ActionContext.defer(note("deferred"))]),
        Stream.tap(Stream.make(1), () => note("item")),
      )
    await ways[name]!(Action.make("a", { output: numbers, execute }), silent)
    expect(steps).toEqual(["item", "closed", "deferred"])
  })
})

describe.for(Object.keys(adapters))("through %s", (name) => {
  test.for([
    ["a result", Schema.Int, 1.5],
    ["an item", numbers, Stream.make(1.5)],
  ] as const)("%s that does not fit the output is a failure to all", async ([, output, result]) => {
    const [exits, { seen, layer, errors }] = [[], observers()]
    expect((await adapters[name]!(finalized(exits, output, Effect.succeed(result)), layer)).ok).toBe(false)
    expect([exits, seen, errors()]).toEqual([["Failure"], [expect.stringContaining("does not fit")], [["Defect", 1]]])
  })
})

const one = Action.make("one", { output: Schema.Int, execute: () => Effect.succeed(1) })

test("hooks and metrics see a deadline that passes, and one that has", async () => {
  const { seen, layer, errors } = observers()
  const slow = Action.make("slow", { execute: () => Effect.never })
  for (const deadline of [Date.now() + 30, 0]) expect((await outside(slow, { deadline }, layer)).status).toBe(504)
  expect([seen.length, errors()]).toEqual([2, [["Timeout", 2]]])
})

test("an after hook is cut off at the deadline too", async () => {
  const stuck = Hooks.layer("**", { after: () => Effect.never })
  expect((await outside(one, { deadline: Date.now() + 30 }, stuck)).status).toBe(504)
})

test("they see a ResponseHandler that breaks, and an override that cannot be built", async () => {
  for (const broken of [ResponseHandler.layer(() => Effect.die("broken")), Layer.effectDiscard(Effect.die("broken"))]) {
    const { seen, layer, errors } = observers()
    expect((await outside(one.pipe(Action.override(broken)), {}, layer)).status).toBe(500)
    expect([seen, errors()]).toEqual([["broken"], [["Defect", 1]]])
  }
})

test("what a hook makes of a result is encoded: in place, unfit, or in place of an unfit one", async () => {
  const output = Schema.Struct({ secret: Schema.String })
  const giving = (secret) => Action.make("a", { output, execute: () => Effect.succeed({ secret }) })
  const redacting = Hooks.layer("**", { after: (result) => Effect.sync(() => void (result!["secret"] = "***")) })
  expect((await outside(giving("hunter2"), {}, redacting)).body).toEqual({ secret: "***" })

  const error = () => Effect.succeed({ result: { secret: "repaired", more: 1 } })
  const spoiling = Hooks.layer("**", { after: () => Effect.succeed({ result: 1 }), error })
  expect((await outside(giving("fine"), {}, spoiling)).body).toEqual({ secret: "repaired" })
  expect((await outside(giving(1), {}, Hooks.layer("**", { error }))).body).toEqual({ secret: "repaired" })
})

test("the caller's context is as it was after a result, a failure and an interruption", async () => {
  class Given extends Context.Service<Given, number>()("Given") {}
  const rules = [Rule.authenticated, () => Rule.provide(Given, Effect.succeed(1))] as const
  const user = { id: "ada" }
  for (const result of [Effect.void, Effect.fail(new Conflict()), Effect.never]) {
    const action = Action.make("a", { rules, execute: () => result as Effect.Effect<void, Conflict> })
    for (const call of [action(), Adapter.call(action, { transport: "test", user })]) {
      const contexts: Array<unknown> = []
      const note = Effect.map(Effect.context(), (context) => contexts.push(context))
      const fiber = Effect.runFork(
        Effect.andThen(note, Effect.ensuring(call as Effect.Effect<void>, note)).pipe(
          Effect.scoped,
          ActionContext.provide({ user }),
        ),
      )
      await Effect.runPromise(Fiber.interrupt(fiber))
      expect([contexts.length, contexts[0] === contexts[1]]).toEqual([2, true])
    }
  }
})

test("what a rule provides reaches neither hooks nor handlers", async () => {
  const Given = Context.Reference("Given", { defaultValue: () => "the app's" })
  const rules = [() => Rule.provide(Given, Effect.succeed("the rule's"))] as const
  const action = Action.make("a", { output: Schema.String, rules, execute: () => Given })
  const layer = Layer.merge(
    Hooks.layer("**", { after: (result) => Given.useSync((given) => ({ result: `${String(result)}, ${given}` })) }),
    ResponseHandler.layer(({ value }) =>
      Given.useSync((given) => ({ status: 200, headers: {}, body: [value, given] })),
    ),
  )
  expect((await outside(action, {}, layer)).body).toEqual(["the rule's, the app's", "the app's"])
})

test("a stream that nobody reads is closed with the scope around its call", async () => {
  const exits = []
  const call = finalized(exits, numbers, Effect.succeed(Stream.never))()
  const exit = await Effect.runPromiseExit(
    Effect.scoped(
      Effect.andThen(
        call,
        Effect.suspend(() => Effect.fail([...exits])),
      ),
    ),
  )
  expect([exit, exits]).toEqual([Exit.fail([]), ["Failure"]])
})
