import { expect, it, test } from "@effect/vitest"
import { Clock, Effect, Layer, Schema } from "effect"
import { Redis } from "effect/persistence"
import { TestClock } from "effect/testing"
import { Action, ActionContext } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { forTest } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { onEachStore } from "../support/stores.ts"

const ticks = (options) => {
  const seen: Array<string> = []
  const report = Action.make("report", {
    execute: () => Effect.map(Clock.currentTimeMillis, (now) => seen.push(new Date(now).toISOString())),
  })
  const node = () => Jobs.cron(report, {}, options)
  /** Runs three schedulers between two times, and then a worker for what they enqueued. */
  const between = (from: string, to: string) =>
    Effect.gen(function* () {
      yield* TestClock.setTime(Date.parse(from))
      yield* Effect.provide(
        Effect.andThen(TestClock.adjust(0), TestClock.setTime(Date.parse(to))),
        Layer.mergeAll(node(), node(), node()),
      )
      yield* Effect.provide(TestClock.adjust(0), Jobs.worker([report]))
    })
  return { seen, between }
}

it.effect("0 7 * * 1 in Berlin, across the change of 26 October 2025, is one run at 06:00 UTC on the 27th", () =>
  Effect.gen(function* () {
    const { seen, between } = ticks({ schedule: "0 7 * * 1", timeZone: "Europe/Berlin" })
    yield* TestClock.setTime(Date.parse("2025-10-25"))
    yield* Effect.provide(
      Effect.gen(function* () {
        yield* between("2025-10-25T12:00Z", "2025-10-27T12:00Z")
        expect([seen.length, (yield* Jobs.get("cron:report:2025-10-27T06:00:00.000Z")).createdAt]).toEqual([
          1,
          new Date("2025-10-27T06:00Z"),
        ])
      }),
      Jobs.layerMemory,
    )
  }),
)

it.effect.each([
  ["*/30 * * * *", "2025-10-26", ["00:00", "00:30", "01:00", "01:30", "02:00"]],
  ["0 0 * * * *", "2025-10-26", ["00:00", "01:00", "02:00"]],
  ["*/30 0-5 * * *", "2025-10-26", ["00:00", "00:30", "01:00", "01:30", "02:00"]],
  ["30 2 * * *", "2025-10-26", ["00:30"]],
  ["*/30 2 * * *", "2025-10-26", ["00:00", "00:30"]],
  ["30 2,9-17 * * *", "2025-10-26", ["00:30"]],
  ["*/30 * * * *", "2025-03-30", ["00:00", "00:30", "01:00", "01:30", "02:00"]],
  ["30 2 * * *", "2025-03-30", ["01:30"]],
] as const)("%s in Berlin, as the clocks change on %s, runs at %j UTC", ([schedule, day, times]) =>
  Effect.gen(function* () {
    const report = Action.make("report", { execute: () => Effect.void })
    yield* TestClock.setTime(Date.parse(day) - 60_000)
    const cron = Jobs.cron(report, {}, { schedule, timeZone: "Europe/Berlin" })
    const store = yield* Layer.build(Layer.provideMerge(cron, Jobs.layerMemory))
    yield* TestClock.adjust("130 minutes")
    const isEnqueued = (time: string) =>
      Effect.isSuccess(Effect.provide(Jobs.get(`cron:report:${day}T${time}:00.000Z`), store))
    expect(yield* Effect.filter(["00:00", "00:30", "01:00", "01:30", "02:00"], isEnqueued)).toEqual(times)
  }),
)

it.effect.each([
  ["skip", 0],
  ["last", 1],
] as const)("with missed: %s, three ticks missed are %i runs", ([missed, runs]) =>
  Effect.gen(function* () {
    const { seen, between } = ticks({ schedule: "0 * * * *", missed })
    yield* between("1970-01-01T01:10Z", "1970-01-01T01:20Z")
    expect(seen).toHaveLength(0)
    yield* between("1970-01-01T04:10Z", "1970-01-01T04:20Z")
    yield* between("1970-01-01T04:30Z", "1970-01-01T04:40Z")
    expect(seen).toHaveLength(runs)
  }).pipe(Effect.provide(Jobs.layerMemory)),
)

const shops = () => {
  const seen: Array<string> = []
  const report = Action.make("report", {
    input: { shop: Schema.String },
    execute: ({ shop }) => ActionContext.useSync(({ user }) => void seen.push(shop + (user?.id ?? ""))),
  })
  const cron = (shop: string, options = {}) =>
    Jobs.cron(report, { shop }, { schedule: "0 * * * *", missed: "last", ...options })
  /** Starts the schedules in turn, and gives what has run by the end. */
  const run = (from: string, to: string, crons: Array<ReturnType<typeof cron>>) =>
    Effect.gen(function* () {
      yield* TestClock.setTime(Date.parse(`1970-01-01T${from}Z`))
      for (const layer of [Jobs.worker([report], { grace: 0 }), ...crons])
        yield* Effect.andThen(Layer.build(layer), TestClock.adjust(0))
      yield* TestClock.setTime(Date.parse(`1970-01-01T${to}Z`))
      return seen.splice(0).sort()
    }).pipe(Effect.scoped)
  return { cron, run }
}

it.effect("unnamed schedules of one action with other input or users each run once, in any order of starts", () =>
  Effect.gen(function* () {
    const { cron, run } = shops()
    const all = () => [cron("a"), cron("b"), Layer.provide(cron("a"), ActionContext.layer({ user: { id: "1" } }))]
    expect(yield* run("00:10", "01:10", [...all(), ...all().reverse()])).toEqual(["a", "a1", "b"])
    expect(yield* run("01:20", "01:30", all().reverse())).toEqual([])
    expect(yield* run("04:10", "04:20", all().reverse())).toEqual(["a", "a1", "b"])
    expect(yield* run("04:30", "05:10", [cron("a")])).toEqual(["a"])
    expect(yield* run("05:20", "05:30", all())).toEqual(["a1", "b"])
  }).pipe(Effect.provide(Jobs.layerMemory)),
)

// A schedule named after its action stores the ids and the mark that version 0.1 stored for an unnamed one.
it.effect("unnamed schedules go on from the last tick of version 0.1, and a lone one shares its ticks", () =>
  Effect.gen(function* () {
    const { cron, run } = shops()
    const released = () => cron("a", { name: "report" })
    expect(yield* run("00:10", "01:10", [released()])).toEqual(["a"])
    expect(yield* run("01:20", "02:10", [released(), cron("a")])).toEqual(["a"])
    expect(yield* run("04:10", "04:20", [cron("a"), cron("b")])).toEqual(["a", "b"])
  }).pipe(Effect.provide(Jobs.layerMemory)),
)

it.effect("a default that differs at each start does not make a schedule another one", () =>
  Effect.gen(function* () {
    let runs = 0
    const nonce = Schema.String.pipe(Schema.withDecodingDefault(Effect.sync(() => crypto.randomUUID())))
    const report = Action.make("report", { input: { nonce }, execute: () => Effect.sync(() => runs++) })
    const cron = () => Jobs.cron(report, {}, { schedule: "0 * * * *" })
    yield* Layer.build(Layer.mergeAll(cron(), cron(), Jobs.worker([report], { grace: 0 })))
    yield* TestClock.adjust("70 minutes")
    expect(runs).toBe(1)
  }).pipe(Effect.provide(Jobs.layerMemory)),
)

onEachStore((store) =>
  test("the store remembers the last tick, so a later process makes up for the latest alone", async () => {
    const { runPromise } = await forTest(store())
    const report = Action.make("hourly", { execute: () => Effect.void })
    const has = (time) => runPromise(Effect.isSuccess(Jobs.get(`cron:hourly:2100-01-01T${time}:00.000Z`)) as never)
    const schedulerAt = (time, meanwhile) =>
      Effect.andThen(
        TestClock.setTime(Date.parse(`2100-01-01T${time}Z`)),
        Effect.provide(Effect.promise(meanwhile), Jobs.cron(report, {}, { schedule: "0 * * * *", missed: "last" })),
      ).pipe(Effect.provide(TestClock.layer()))
    await runPromise(schedulerAt("01:10", async () => {}) as never)
    await runPromise(schedulerAt("04:10", () => eventually(async () => expect(await has("04:00")).toBe(true))) as never)
    expect(await Promise.all(["01:00", "02:00", "03:00"].map(has))).toEqual([false, false, false])
  }),
)

it("a wrong schedule or zone fails where it is written", () => {
  const action = Action.make("a", { execute: () => Effect.void })
  for (const options of [{ schedule: "61 * * * *" }, { schedule: "* * * * *", timeZone: "Mars/Base" }])
    expect(() => Jobs.cron(action, {}, options)).toThrow("Jobs.cron")
})

it.effect("the memory store deletes a mark that has expired, and keeps the others", () =>
  Effect.gen(function* () {
    const report = Action.make("report", { execute: () => Effect.void })
    const cron = (name: string) => Layer.build(Jobs.cron(report, {}, { name, schedule: "0 0 1 1 *" }))
    yield* Effect.scoped(cron("stopped"))
    yield* cron("running")
    yield* TestClock.adjust("6 minutes")
    // A mark that was only hidden would show again.
    yield* TestClock.setTime(0)
    const schedules = yield* Jobs.operations({ rules: [] }).schedules()
    expect(schedules.map(({ name }) => name)).toEqual(["running"])
  }).pipe(Effect.provide(Jobs.layerMemory)),
)

test.runIf(services.redis)("Redis deletes a mark that has expired, and keeps the others", async () => {
  const prefix = freshPrefix()
  const store = Jobs.layerRedis({ prefix, keepCompleted: "1 second" })
  const { runPromise } = await forTest(Layer.provideMerge(store, redisLayer()))
  const { send } = await runPromise(Redis.Redis)
  await runPromise(send("HSET", `${prefix}marks`, "past", `${Date.now()} a`, "live", `${Date.now() + 600_000} b`))
  await eventually(async () => expect(await runPromise(send("HKEYS", `${prefix}marks`))).toEqual(["live"]))
})
