import { Context, Effect, Layer, Schema, Stream } from "effect"
import { Action, ActionContext, Conflict, Forbidden, Hooks, Output, Reply, Timeout } from "stagecraft"
import { expect, test } from "vitest"
import { outside } from "../support/effects.ts"

class Place extends Context.Service<Place, string>()("Place") {}

test("around goes outside the policies and inside the rules, the first Layer outermost", async () => {
  const trace = []
  const note = (word) => Effect.sync(() => void trace.push(word))
  const wrap = (name) => (execute, input) =>
    note(`${name} ${input.n}`).pipe(Effect.andThen(execute), Effect.ensuring(note(`/${name}`)))
  const action = Action.make("orders.add", {
    input: { n: Schema.Int },
    rules: [({ n }) => (n > 0 ? note("rule") : Effect.fail(new Forbidden()))],
    execute: () => note("execute"),
    after: () => note("after"),
  }).pipe(Action.around(wrap("policy")))
  const hooks = Layer.mergeAll(
    Hooks.layer("**", { around: wrap("first") }),
    Hooks.layer("orders.*", { around: wrap("second") }),
    Hooks.layer("users.*", { around: wrap("other") }),
  )
  await Effect.runPromise(Effect.provide(Effect.andThen(action({ n: 1 }), Effect.flip(action({ n: 0 }))), hooks))
  expect(trace.join(", ")).toBe("rule, first 1, second 1, policy 1, execute, /policy, /second, /first, after")
})

test("a retry for the whole app drops the reply and the deferred work of the attempt that failed", async () => {
  const sent = []
  let attempts = 0
  const flaky = Action.make("flaky", {
    execute: Effect.fn(function* () {
      const attempt = ++attempts
      yield* Reply.header(`x-attempt-${attempt}`, "1")
      yield* ActionContext.defer(Effect.sync(() => sent.push(attempt)))
      if (attempt === 1) yield* new Conflict()
    }),
  })
  const { headers } = await outside(flaky, {}, Hooks.layer("**", { around: (run) => Effect.retry(run, { times: 1 }) }))
  expect([headers, sent]).toEqual([{ "x-attempt-2": "1" }, [2]])
})

test("a timeout for the whole app", async () => {
  const around = (execute) => Effect.timeoutOrElse(execute, { duration: 5, orElse: () => Effect.fail(new Timeout()) })
  const slow = Action.make("slow", { execute: () => Effect.never })
  expect((await outside(slow, {}, Hooks.layer("**", { around }))).status).toBe(504)
})

test("the hook has its Layer's services, and the action its caller's, or what the hook provides", async () => {
  const where = Action.make("where", { execute: () => Place })
  const places = Action.make("places", {
    output: Output.stream(Schema.String),
    execute: () => Effect.succeed(Stream.fromEffect(Place)),
  })
  const run = (effect, around) =>
    Effect.runPromise(
      effect.pipe(
        Effect.provideService(Place, "caller"),
        Effect.provide(Layer.provide(Hooks.layer("**", { around }), Layer.succeed(Place, "hook"))),
      ),
    )
  expect(await run(where(), (execute) => Effect.all([Place, execute]))).toEqual(["hook", "caller"])
  const provide = (execute) => Effect.provideService(execute, Place, "provided")
  expect(await run(where(), provide)).toBe("provided")
  expect(await run(Effect.flatMap(places(), Stream.runCollect), provide)).toEqual(["provided"])
})
