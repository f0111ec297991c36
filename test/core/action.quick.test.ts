import { expect, test } from "@effect/vitest"
import { Cause, Context, Deferred, Effect, Exit, Fiber, Schema, Tracer } from "effect"
import { Action, ActionContext, Forbidden, InvalidInput, Limits, Rule } from "stagecraft"
import { sum } from "../conformance/actions.ts"
import { captureLogs } from "../support/effects.ts"
import { onBothPaths } from "../support/paths.ts"

class Doubled extends Context.Service<Doubled, number>()("Doubled") {}

const recorder = () => {
  const steps: Array<string> = []
  return { steps, note: (step) => Effect.sync(() => void steps.push(step)) }
}

const defectOf = (effect) =>
  Effect.map(Effect.exit(effect), (exit) =>
    Exit.hasDies(exit) ? String(Cause.squash(exit.cause)) : exit,
  ) as Effect.Effect<unknown>

onBothPaths("stages run in order, with the first policy innermost and a rule's service everywhere after it", () =>
  Effect.gen(function* () {
    const { steps, note } = recorder()
    const policy = (name) => (execute) =>
      note(`${name} in`).pipe(Effect.andThen(execute), Effect.tap(note(`${name} out`))) as Effect.Effect<void>
    const action = Action.make("staged", {
      input: { n: Schema.Int },
      rules: [
        () => note("rule"),
        ({ n }) => Rule.provide(Doubled, Effect.succeed(n * 2)),
        () => Doubled.use((n) => note(`rule ${n}`)),
      ],
      execute: () =>
        Effect.andThen(
          Effect.addFinalizer(() => note("closed")),
          Doubled.use((n) => note(`execute ${n}`)),
        ),
      after: (exit, { n }) => Doubled.use((doubled) => note(`after ${exit._tag} ${n} ${doubled}`)),
    }).pipe(Action.around(policy("inner")), Action.around(policy("outer")))
    yield* action({ n: 2 })
    expect(steps).toEqual([
      "rule",
      "rule 4",
      "outer in",
      "inner in",
      "execute 4",
      "inner out",
      "outer out",
      "after Success 2 4",
      "closed",
    ])
    expect((yield* Effect.serviceOption(Doubled))._tag).toBe("None")
  }),
)

onBothPaths("nothing runs after invalid input or a refusing rule, and nothing runs until the Effect does", () =>
  Effect.gen(function* () {
    const { steps, note } = recorder()
    const action = Action.make("guarded", {
      input: { n: Schema.Int },
      rules: [() => (steps.push("first"), Effect.fail(new Forbidden())), () => note("second")],
      execute: () => note("execute"),
      after: () => note("after"),
    })
    const call = action({ n: 1 })
    expect(yield* Effect.flip(action({ n: 0.5 }))).toBeInstanceOf(InvalidInput)
    expect(steps).toEqual([])
    expect(yield* Effect.flip(call)).toBeInstanceOf(Forbidden)
    expect(steps).toEqual(["first"])
  }),
)

onBothPaths("a rule that gives false stops the call", () =>
  Effect.gen(function* () {
    const action = Action.make("loose", { rules: [() => Effect.succeed(false as never)], execute: () => Effect.void })
    expect(yield* defectOf(action())).toContain("Rule 1 of loose gave false")
  }),
)

onBothPaths("rules and after run once however often a policy runs execute", () =>
  Effect.gen(function* () {
    const { steps, note } = recorder()
    const action = Action.make("retried", {
      rules: [() => note("rule")],
      execute: () => (steps.push("execute"), Effect.fail("no")),
      after: (exit) => note(exit._tag),
    }).pipe(Action.around((execute) => Effect.retry(execute, { times: 2 })))
    yield* Effect.flip(action())
    expect(steps).toEqual(["rule", "execute", "execute", "execute", "Failure"])
  }),
)

onBothPaths("after sees a throw and an interruption", () =>
  Effect.gen(function* () {
    const { steps, note } = recorder()
    const started = yield* Deferred.make<void>()
    const action = Action.make("watched", {
      input: { hang: Schema.Boolean },
      execute: ({ hang }) => {
        if (!hang) throw new Error("thrown")
        return Effect.andThen(Deferred.succeed(started, undefined), Effect.never)
      },
      after: (exit) => note(Exit.hasInterrupts(exit) ? "interrupted" : Exit.hasDies(exit) ? "died" : "other"),
    })
    yield* Effect.exit(action({ hang: false }))
    const fiber = yield* Effect.forkChild(action({ hang: true }))
    yield* Deferred.await(started)
    yield* Fiber.interrupt(fiber)
    expect(steps).toEqual(["died", "interrupted"])
  }),
)

onBothPaths("a failing after is logged, and the outcome stands", () =>
  Effect.gen(function* () {
    const logs = captureLogs()
    const action = Action.make("tidy", { execute: () => Effect.succeed(1), after: () => Effect.die("broom broke") })
    expect(yield* Effect.provide(action(), logs.layer)).toBe(1)
    expect(logs.errors()).toMatchObject([
      { text: expect.stringContaining("broom broke"), annotations: { action: "tidy" } },
    ])
  }),
)

onBothPaths("an action may catch the InvalidInput of a nested call, and raise its own", () =>
  Effect.gen(function* () {
    const action = Action.make("careful", {
      execute: () =>
        Effect.catchTag(sum({ valueX: NaN, valueY: 1 }), "InvalidInput", () =>
          Effect.fail(new InvalidInput({ message: "mine" })),
        ),
    })
    expect(yield* Effect.flip(action())).toMatchObject({ message: "mine" })
  }),
)

onBothPaths("nesting stops at the limit, which can be changed", () =>
  Effect.gen(function* () {
    const down = Action.make("down", {
      input: { n: Schema.Int },
      execute: ({ n }): Effect.Effect<number, InvalidInput> =>
        n > 1 ? down({ n: n - 1 }) : ActionContext.useSync(({ level }) => level),
    })
    expect(yield* down({ n: 100 })).toBe(100)
    expect(yield* defectOf(down({ n: 101 }))).toContain('more than 100 deep at down (the limit "callDepth")')
    expect(yield* Effect.provide(down({ n: 101 }), Limits.layer({ callDepth: 101 }))).toBe(101)
  }),
)

onBothPaths("there is a span for each call when a tracer is installed, and none otherwise", () =>
  Effect.gen(function* () {
    const inner = Action.make("inner", { execute: () => Effect.option(Effect.currentSpan) })
    const outer = Action.make("outer", { execute: () => inner() })
    expect((yield* outer())._tag).toBe("None")
    const tracer = Tracer.make({ span: (options) => new Tracer.NativeSpan(options) })
    expect(yield* Effect.withTracer(outer(), tracer)).toMatchObject({
      value: { name: "inner", parent: { value: { name: "outer" } } },
    })
  }),
)

onBothPaths("a prefix gives a new name to the same logic", () =>
  Effect.gen(function* () {
    const named = Action.make("posts.find", { execute: () => ActionContext.useSync(({ action }) => action) })
    expect(yield* named.pipe(Action.prefix("v2"))()).toBe("v2.posts.find")
    expect(yield* named()).toBe("posts.find")
  }),
)

test.for([
  ["a", {}, "execute must be a function"],
  ["a", undefined, "execute must be a function"],
  ["a b", { execute() {} }, "words joined by dots"],
  ["a", { execute() {}, rules: [Effect.void] }, "rules must be a list of functions"],
  ["a", { execute() {}, input: Schema.Struct({}) }, "pass its .fields"],
  ["a", { execute() {}, input: { n: Number } }, "record of schemas"],
  ["a", { execute() {}, output: { n: Schema.Int } }, "output must be a schema"],
] as const)("a mistake in a definition is named at once: %# ", ([name, options, message]) => {
  expect(() => Action.make(name, options as never)).toThrow(message)
})
