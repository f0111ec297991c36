import { describe, expect, it, test } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { TestClock } from "effect/testing"
import { Action, ActionContext, Adapter, Input, Reply } from "stagecraft"
import { Idempotency, Policy } from "stagecraft/policies"
import { ListFull } from "../conformance/actions.ts"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite, silent } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"

const call = (action, idempotencyKey, json = {}, user = "ada") =>
  Effect.scoped(Adapter.call(action, { transport: "test", idempotencyKey, user: { id: user }, input: [{ json }] }))

const paying = (
  step = (_: number): Effect.Effect<unknown, unknown, SqlClient.SqlClient> => Effect.void,
  options = {},
) => {
  let runs = 0
  return Action.make(`pay.${crypto.randomUUID()}`, {
    input: { amount: Input.withDefault(Schema.Int, 1) },
    output: Schema.BigInt,
    errors: [ListFull],
    execute: () => Effect.as(Effect.andThen(step(++runs), Reply.created("/p")), BigInt(runs)),
  }).pipe(Policy.idempotent(options))
}
const full = new ListFull({ title: "x", since: new Date(1) })

const behaves = (layer) => {
  const runtime = forSuite(Layer.merge(layer, silent))
  const check = (title, body) => test(title, () => runtime.runPromise(Effect.gen(body) as Effect.Effect<void>))

  check("a repeat gets the first outcome; keys are their user's, and bound to their input", function* () {
    const pay = paying()
    yield* call(pay, "k")
    expect(yield* call(pay, "k", { amount: 1 })).toMatchObject({
      status: 201,
      body: "1",
      headers: { location: "/p", "idempotent-replayed": "true" },
    })
    expect((yield* call(pay, "k", { amount: 2 })).status).toBe(409)
    expect(
      [
        yield* call(pay, "k", {}, "bob"),
        yield* call(pay, "K"),
        yield* call(pay, undefined),
        yield* call(pay, undefined),
      ].map(({ body }) => body),
    ).toEqual(["2", "3", "4", "5"])
    expect((yield* call(paying(undefined, { required: true }), undefined)).status).toBe(400)
  })

  check("repeats that come together run once", function* () {
    const pay = paying(() => Effect.sleep(20), { key: ({ amount }) => String(amount) })
    expect(new Set(yield* Effect.replicateEffect(pay(), 30, { concurrency: 30 }))).toEqual(new Set([1n]))
  })

  check("a refusal is kept, and a defect is not", function* () {
    const pay = paying((run) => (run === 1 ? Effect.die("x") : run === 2 ? Effect.fail(full) : Effect.void), {
      key: () => "k",
    })
    yield* Effect.exit(pay())
    expect([yield* Effect.flip(pay()), yield* Effect.flip(pay())]).toEqual([full, full])
  })
  return check
}

describe("in memory", () => void behaves(Idempotency.layerMemory))

onEachDatabase((url) => {
  const check = behaves(Layer.provideMerge(Idempotency.layerSql(), sqlLayer(url)))
  const write = (table) => SqlClient.SqlClient.use((sql) => sql`INSERT INTO ${sql(table)} VALUES (1)`)

  check("the writes of a failed call are undone", function* () {
    const sql = yield* SqlClient.SqlClient
    yield* sql`CREATE TABLE payments (n INT)`
    yield* call(
      paying(() => Effect.andThen(write("payments"), Effect.fail(full))),
      "k",
    )
    yield* call(
      paying(() => Effect.andThen(write("payments"), Effect.die("x"))),
      "k",
    )
    expect(yield* sql`SELECT * FROM payments`).toEqual([])
  })

  check("transactional takes in nested actions and deferred work", function* () {
    const sql = yield* SqlClient.SqlClient
    yield* sql`CREATE TABLE entries (n INT)`
    let deferred = 0
    const inner = Action.make("inner", {
      execute: () => Effect.andThen(write("entries"), ActionContext.defer(Effect.sync(() => deferred++))),
    })
    const outer = (last) =>
      Action.make("outer", { execute: () => Effect.all([inner(), inner(), last]) }).pipe(Policy.transactional())()
    yield* Effect.flip(outer(Effect.fail(full)))
    yield* outer(Effect.void)
    yield* sql.withTransaction(inner())
    expect([(yield* sql`SELECT * FROM entries`).length, deferred]).toEqual([3, 3])
  })
})

it.effect.each([
  ["memory", Idempotency.layerMemory],
  ["SQL", Layer.provide(Idempotency.layerSql(), sqlLayer(":memory:"))],
] as const)(
  "keys expire in %s",
  ([, layer]) =>
    Effect.gen(function* () {
      const pay = paying(undefined, { ttl: "1 minute", key: () => "k" })
      const after = (time) => Effect.andThen(TestClock.adjust(time), pay())
      expect([yield* pay(), yield* after("59 seconds"), yield* after("1 second")]).toEqual([1n, 1n, 2n])
    }).pipe(Effect.provide(layer)) as Effect.Effect<void>,
)

it.effect("a file counts by its content", () =>
  Effect.gen(function* () {
    const save = Action.make("save", { input: { file: Input.File }, execute: () => Effect.void }).pipe(
      Policy.idempotent({ key: () => "k" }),
    )
    expect(
      yield* Effect.forEach(["a", "a", "b"], (text) => Effect.isSuccess(save({ file: new File([text], "f") }))),
    ).toEqual([true, true, false])
  }).pipe(Effect.provide(Idempotency.layerMemory)),
)
