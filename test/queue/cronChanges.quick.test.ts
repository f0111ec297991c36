import { expect, it } from "@effect/vitest"
import { DateTime, Effect, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Action } from "stagecraft"
import { Jobs } from "stagecraft/queue"

const report = Action.make("report", {
  input: { at: Schema.DateTimeUtc.pipe(Schema.withDecodingDefaultType(DateTime.now)) },
  execute: () => Effect.void,
})
const ops = Jobs.operations({ rules: [] })

const runFor = (duration, options) =>
  Effect.provide(TestClock.adjust(duration), Jobs.cron(report, {}, { missed: "last", ...options }))

/** The times in the inputs of the jobs so far. */
const times = Effect.flatMap(ops.list({ state: "queued" }), ({ items }) =>
  Effect.forEach(items, ({ id }) => Effect.map(ops.get({ id }), ({ input }) => input.at.slice(8, 16))),
).pipe(Effect.map((all) => all.map(String).toSorted()))

it.effect("a default that reads the clock gets the tick's time, also for a tick that was missed", () =>
  Effect.gen(function* () {
    yield* runFor("150 minutes", { schedule: "0 * * * *" })
    yield* TestClock.adjust("2 hours")
    yield* runFor(1, { schedule: "0 * * * *" })
    expect(yield* times).toEqual(["01T01:00", "01T02:00", "01T04:00"])
  }).pipe(Effect.provide(Jobs.layerMemory)),
)

it.effect.each([undefined, "named"])("a changed schedule has missed nothing from before the change (%s)", (name) =>
  Effect.gen(function* () {
    yield* runFor("10 hours", { name, schedule: "0 3 * * *" })
    yield* runFor("1 hour", { name, schedule: "0 5 * * *" })
    yield* runFor("1 hour", { name, schedule: "0 5 * * *" })
    expect(yield* times).toEqual(["01T03:00"])
    yield* TestClock.adjust("20 hours")
    yield* runFor(1, { name, schedule: "0 5 * * *" })
    expect(yield* times).toEqual(["01T03:00", "02T05:00"])
  }).pipe(Effect.provide(Jobs.layerMemory)),
)
