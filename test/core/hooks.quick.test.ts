import { Effect, Layer, Schema } from "effect"
import { Action, ActionContext, Forbidden, Hooks } from "stagecraft"
import { expect, test } from "vitest"
import { admin, sum } from "../conformance/actions.ts"
import { outside, query } from "../support/effects.ts"

const noting = (events, name, pattern = "**") => {
  const note = (stage) => () => Effect.sync(() => void events.push(`${name} ${stage}`))
  return Hooks.layer(pattern, { before: note("before"), after: note("after"), error: note("error") })
}

test("hooks run around the rules, the first defined outermost, and merged Layers lose none", async () => {
  const events: Array<string> = []
  const note = (event) => () => Effect.sync(() => void events.push(event))
  const action = Action.make("a.b", { rules: [note("rule")], execute: note("execute"), after: note("after stage") })
  await Effect.runPromise(Effect.provide(action(), Layer.merge(noting(events, "one"), noting(events, "two"))))
  expect(events).toEqual(["one before", "two before", "rule", "execute", "after stage", "two after", "one after"])
})

test("they see refused calls", async () => {
  const events: Array<string> = []
  const layer = noting(events, "h")
  expect([(await outside(admin, {}, layer)).status, (await outside(sum, {}, layer)).status]).toEqual([401, 400])
  expect(events).toEqual(["h before", "h error", "h error"])
})

test("they can change a result, recover or refuse", async () => {
  const doubled = Hooks.layer("sum", {
    after: (result) => Effect.succeed({ result: Number(result) * 2 }),
    error: () => Effect.succeed({ result: 0 }),
  })
  expect([
    (await outside(sum, query("valueX=1&valueY=2"), doubled)).body,
    (await outside(sum, {}, doubled)).body,
  ]).toEqual([6, 0])
  const closed = Hooks.layer("**", {
    before: () => ActionContext.use(({ action }) => Effect.fail(new Forbidden({ message: action }))),
  })
  expect((await outside(sum, query("valueX=1&valueY=2"), closed)).failure).toMatchObject({
    status: 403,
    message: "sum",
  })
})

test.for([
  ["todos.*", ["todos.get"]],
  ["todos.**", ["todos.get", "todos.tags.get"]],
  ["*.get", ["todos.get"]],
  ["todos", ["todos"]],
])("%s matches %j", ([pattern, matched]) => {
  const layer = Hooks.layer(pattern as string, { after: () => Effect.succeed({ result: true }) })
  const matches = (name) =>
    Effect.runSync(
      Effect.provide(Action.make(name, { output: Schema.Boolean, execute: () => Effect.succeed(false) })(), layer),
    )
  expect(["todos", "todos.get", "todos.tags.get", "todosxget"].filter(matches)).toEqual(matched)
})
