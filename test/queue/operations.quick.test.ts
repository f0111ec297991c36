// The operator's actions, on every job store.
import { Effect, Layer, Redacted, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, Forbidden, Rule } from "stagecraft"
import { Events } from "stagecraft/events"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { sum } from "../conformance/actions.ts"
import { forTest, outside } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { onEachStore } from "../support/stores.ts"
import { setUpOn } from "./setUp.ts"

const ops = Jobs.operations({ rules: [] })
const numbers = { valueX: 1, valueY: 2 }
const hang = Action.make("hang", { execute: () => Effect.never })
const refuse = Action.make("refuse", { execute: () => Effect.fail(new Forbidden()) })

class Declined extends Schema.TaggedError<Declined>()("Declined", {
  bank: Schema.String,
  card: Schema.Redacted(Schema.String),
}) {}

onEachStore((store, { kind }) => {
  const setUp = async (options?) => {
    const tools = await setUpOn(store)(options)
    const { run, queue } = tools
    return {
      ...tools,
      ids: async (filter) => (await run(ops.list({ queue, ...filter }))).items.map(({ id }) => id),
      counts: async () => (await run(ops.counts())).find((counts) => counts.queue === queue),
    }
  }

  test("jobs are listed and counted by state, queue and action", async () => {
    const { run, add, work, reaches, ids, counts, queue } = await setUp()
    const worker = await work([sum, refuse, hang])
    const ended: Array<string> = []
    for (const [action, state] of [
      [sum, "completed"],
      [refuse, "failed"],
      [sum, "completed"],
    ] as const) {
      ended.push(await add(action, numbers))
      await reaches(ended.at(-1), state)
    }
    const running = await add(hang)
    await reaches(running, "running")
    const later = await add(sum, numbers, { delay: "1 hour" })
    const began = Date.now()
    const options = { priority: 7, ...(kind !== "bullmq" && { concurrencyKey: queue }) }
    const waiting = [await add(hang, {}, options), await add(sum, numbers)]
    const elsewhere = await add(refuse, {}, { queue: `${queue}x` })
    await run(Effect.sleep(50))

    expect([await ids({}), await ids({ state: "queued" }), await ids({ action: "sum" })]).toEqual([
      [running, ended[1], ...waiting, later, ended[2], ended[0]],
      [...waiting, later],
      [waiting[1], later, ended[2], ended[0]],
    ])
    expect([await ids({ state: "running", action: "sum" }), await ids({ action: "none" })]).toEqual([[], []])
    expect((await run(ops.list({ state: "queued", action: "refuse" }))).items).toMatchObject([{ id: elsewhere }])
    const { items } = await run(ops.list({ queue, state: "queued" }))
    expect(items[0]).toMatchObject({ action: "hang", ...options })
    expect(Math.round((+items[2]!.dueAt! - began) / 60_000)).toBe(60)
    const { oldestAgeSeconds, ...rest } = (await counts())!
    expect(rest).toEqual({ queue, paused: false, queued: 3, delayed: 1, running: 1, completed: 2, failed: 1 })
    expect(oldestAgeSeconds).toSatisfy((age) => age >= 0.045 && age <= (Date.now() - began + 5) / 1000)

    await run(Effect.all([...waiting.map(Jobs.cancel), Jobs.admin({ rules: [] }).discard({ id: ended[1]! })]))
    expect(await counts()).toMatchObject({ queued: 1, running: 1, failed: 2, oldestAgeSeconds: 0 })
    await worker.dispose()
    expect(await counts()).toMatchObject({ queued: 2, running: 0 })
  })

  test("pages give each job once, also of jobs that came at one moment", async () => {
    const { run, queue, work, counts } = await setUp()
    const many = (action, length) =>
      run(
        Jobs.enqueueMany(
          action,
          Array.from({ length }, () => numbers),
          { queue },
        ),
      )
    const done = await many(sum, 12)
    const worker = await work([sum], { concurrency: 12 })
    await eventually(async () => expect((await counts())!.completed).toBe(12))
    await worker.dispose()
    const waiting = [...(await many(refuse, 9)), ...(await many(sum, 9))].map(({ id }) => id)
    const seen: Array<string> = []
    for (let after; after !== null;) {
      const { items, next } = await run(ops.list({ queue, limit: 5, ...(after && { after }) }))
      expect(items).toHaveLength(5)
      seen.push(...items.map(({ id }) => id))
      after = next
    }
    expect([seen.slice(0, 18), seen.slice(18).toSorted()]).toEqual([waiting, done.map(({ id }) => id)])
  })

  test("a paused queue starts no job, in any process, until it is resumed", async () => {
    const { run, add, work, counts, queue, reaches } = await setUp()
    await work([sum])
    await work([sum], { queue: `${queue}x` })
    await run(Effect.all([ops.pause({ queue }), ops.pause({ queue })]))
    const id = await add(sum, numbers)
    await run(Effect.andThen(Jobs.result(sum, await add(sum, numbers, { queue: `${queue}x` })), Effect.sleep(150)))
    expect(await counts()).toMatchObject({ paused: true, queued: 1 })
    await run(ops.resume({ queue }))
    await reaches(id, "completed")
    expect(await counts()).toMatchObject({ paused: false })
  })

  test("failed jobs are tried again by id or by filter, the earliest first", async () => {
    const { run, add, work, ids, queue, reaches } = await setUp()
    const all: Array<string> = []
    for (const action of [refuse, refuse, refuse, hang]) {
      all.push(await add(action))
      await run(Effect.andThen(ops.cancel({ id: all.at(-1)! }), Effect.sleep(2)))
    }
    expect(await run(Effect.flip(ops.retryMany({ ids: [all[0]!, "none"] })))).toMatchObject({
      message: 'There is no job "none"',
    })
    expect(await run(ops.retryMany({ ids: [all[1]!, all[1]!] }))).toEqual({ retried: 1 })
    expect(await run(ops.retryMany({ queue, action: "refuse" }))).toEqual({ retried: 2 })
    expect([await ids({ state: "failed" }), (await ids({ state: "queued" })).toSorted()]).toEqual([
      [all[3]],
      all.slice(0, 3),
    ])
    await work([Action.make("refuse", { execute: () => Effect.sleep(3) })])
    for (const id of all.slice(0, 3)) await reaches(id, "completed")
    expect(await ids({ state: "completed" })).toEqual([all[2], all[0], all[1]])
  })

  test("a job whose action no worker lists is waiting, since it became due", async () => {
    const { run, add, work, counts, queue, reaches } = await setUp()
    const id = await add(sum, numbers)
    const { dueAt } = (await run(ops.list({ queue }))).items[0]!
    const worker = await work([refuse])
    await eventually(async () =>
      expect((await run(ops.list({ queue }))).items).toMatchObject([{ id, dueAt, unlisted: true, attempts: 0 }]),
    )
    await eventually(async () =>
      expect(await counts()).toMatchObject({
        queued: 1,
        delayed: 0,
        oldestAgeSeconds: expect.toSatisfy((age) => age > 0),
      }),
    )
    await worker.dispose()
    const able = await work([Action.make("sum", { execute: () => Effect.never })])
    await reaches(id, "running")
    await able.dispose()
    expect(await run(ops.get({ id }))).not.toHaveProperty("unlisted")
  })

  test("a job tells its last failure, attempts and times, and keeps the failure when it is cancelled", async () => {
    const { run, add, work, reaches, queue } = await setUp()
    const crash = Action.make("crash", { execute: () => Effect.die(new Error("No disk")) })
    const id = await add(crash, {}, { attempts: 3, backoff: "1 hour" })
    const running = await add(hang)
    await run(Effect.sleep(20))
    const began = Date.now()
    await work([crash, hang])
    await reaches(running, "running")
    await eventually(async () => expect(await run(ops.get({ id }))).toMatchObject({ state: "queued", attempts: 1 }))
    const { items } = await run(ops.list({ queue }))
    const startedAt = expect.toSatisfy((time) => +time >= began && +time <= Date.now() + 1000)
    expect(items).toMatchObject([
      { id: running, startedAt, maxAttempts: 10 },
      { id, startedAt, maxAttempts: 3, lastFailure: "Error: No disk" },
    ])
    expect(+items[1]!.dueAt! - began).toBeGreaterThan(40 * 60_000)
    expect(await run(ops.get({ id }))).toMatchObject(items[1]!)
    await run(ops.cancel({ id }))
    expect(await run(ops.get({ id }))).toMatchObject({
      cancelled: true,
      error: { message: "The job was cancelled" },
      lastFailure: "The job was cancelled. Its last failure: Error: No disk",
      reason: expect.stringMatching(/No disk\s+at /),
    })
  })

  test("a job that waits for its delay or a retry is run now, in its key's turn", async () => {
    const { run, add, work, reaches, queue, counts } = await setUp()
    let calls = 0
    const flaky = Action.make("flaky", { execute: () => (++calls === 1 ? Effect.die("Not yet") : Effect.void) })
    const key = kind === "bullmq" ? {} : { concurrencyKey: queue }
    const untouched = await add(sum, numbers, { ...key, delay: "1 hour" })
    const later = await add(sum, numbers, { ...key, delay: "2 hours" })
    const cancelled = await add(sum, numbers)
    await run(Jobs.cancel(cancelled))
    const again = await add(flaky, {}, { ...key, backoff: "1 hour" })
    await work([sum, flaky])
    await eventually(async () => expect(await counts()).toMatchObject({ delayed: 3 }))
    expect(await run(ops.retryMany({ ids: [later, again] }))).toEqual({ retried: 0 })
    expect(await run(ops.retryMany({ ids: [later, later, cancelled], delayed: true }))).toEqual({ retried: 1 })
    if (kind !== "bullmq") {
      await run(Jobs.result(sum, await add(sum, numbers)))
      expect((await run(Jobs.get(later))).state).toBe("queued")
    }
    expect(await run(ops.retryMany({ ids: [again], delayed: true }))).toEqual({ retried: 1 })
    await reaches(later, "completed")
    await reaches(again, "completed")
    const jobs = await run(Effect.forEach([again, untouched, cancelled], Jobs.get))
    expect(jobs).toMatchObject([{ attempts: 2 }, { state: "queued" }, { state: "failed" }])
  })

  test("jobs are found by a part of their action's name, in either case", async () => {
    const { add, ids } = await setUp()
    const addOne = (name) => add(Action.make(name, { execute: () => Effect.void }))
    const sent = await addOne("invoice.send")
    await addOne("mail.send")
    const voided = await addOne("orders.voidInvoice")
    expect(await ids({ search: "Invoice" })).toEqual([sent, voided])
    expect(await ids({ search: "E.S" })).toEqual([sent])
    expect(await ids({ search: "send", action: "invoice.send" })).toEqual([sent])
    for (const search of ["%", "i.v", "[", "a'\0"]) expect(await ids({ search })).toEqual([])
  })

  test("what an operator does in a transaction is undone with it", async () => {
    const { run, add, counts, queue } = await setUp()
    const [waiting, retried, discarded] = [await add(sum, numbers), await add(sum, numbers), await add(sum, numbers)]
    await run(Effect.all([Jobs.cancel(retried), Jobs.cancel(discarded)]))
    const changes = Effect.all([
      ops.cancel({ id: waiting }),
      ops.retryMany({ ids: [retried] }),
      Jobs.admin({ rules: [] }).discard({ id: discarded }),
      ops.pause({ queue }),
    ])
    const states = () =>
      run(
        Effect.forEach([waiting, retried, discarded], (id) =>
          Effect.match(Jobs.get(id), { onSuccess: ({ state }) => state, onFailure: () => "gone" }),
        ),
      )
    const within = (then) =>
      run(SqlClient.SqlClient.use((sql) => Effect.exit(sql.withTransaction(Effect.andThen(changes, then)))))
    await within(Effect.fail("no"))
    expect([await states(), (await counts())!.paused]).toEqual([["queued", "failed", "failed"], false])
    await within(Effect.void)
    expect([await states(), (await counts())!.paused]).toEqual([["failed", "queued", "gone"], true])
  })

  test("schedules show their next tick, and their queue is known", async () => {
    const { run, layer, queue } = await setUp()
    const cron = (options) => Jobs.cron(sum, numbers, { queue, ...options })
    const both = Layer.merge(
      cron({ schedule: "0 0 1 1 *", timeZone: "Asia/Tokyo" }),
      cron({ schedule: "0 0 29 2 *", name: "leap" }),
    )
    await forTest(Layer.provide(both, layer) as Layer.Layer<never>)
    const schedules = (await run(ops.schedules())).filter((each) => each.queue === queue)
    expect(schedules.map(({ name, nextTick }) => `${name} ${nextTick.toISOString().slice(5, 16)}`).toSorted()).toEqual([
      "leap 02-29T00:00",
      "sum 12-31T15:00",
    ])
    expect(schedules.map(({ nextTick }) => +nextTick)).toSatisfy(([a, b]) => Date.now() < a && a < b)
    expect((await run(ops.list({ queue }))).items).toEqual([])
  })

  test("a job's input, error and result are shown, but for what is Redacted", async () => {
    const { run, add, work, reaches, layer, queue } = await setUp()
    const secret = Schema.RedactedFromValue(Schema.String)
    const Tree = Schema.Struct({
      key: Schema.optionalKey(secret),
      more: Schema.optionalKey(Schema.suspend(() => Branch)),
    })
    const Branch = Schema.Struct({ more: Schema.optionalKey(Schema.suspend(() => Tree)) })
    const charge = Action.make("charge", {
      input: { who: Schema.String, pin: secret, deep: Branch },
      output: Schema.Struct({ token: secret }),
      errors: [Declined],
      execute: ({ who, pin }) =>
        who === "ada" ? Effect.succeed({ token: pin }) : Effect.fail(new Declined({ bank: "B", card: pin })),
    })
    const input = { pin: "hush", deep: { more: { key: "hush" } } }
    const [paid, declined] = [
      await add(charge, { ...input, who: "ada" }),
      await add(charge, { ...input, who: "bob" }, { attempts: 1 }),
    ]
    expect((await run(ops.get({ id: paid }))).input).toEqual({ who: "ada", pin: "<redacted>", deep: "<redacted>" })
    await work([charge])
    await reaches(declined, "failed")
    const shown = await run(Effect.all([ops.get({ id: paid }), ops.get({ id: declined }), ops.list({ queue })]))
    expect(shown).toMatchObject([
      { result: "<redacted>" },
      { error: { bank: "B", card: "<redacted>" }, input: { who: "bob" } },
      {},
    ])
    expect(JSON.stringify(shown)).not.toContain("hush")
    const { items } = await run(Jobs.admin({ rules: [] }).failed())
    expect(items.find(({ id }) => id === declined)).toMatchObject({ error: { bank: "B", card: "<redacted>" } })
    expect(JSON.stringify(items)).not.toContain("hush")
    expect(Redacted.value((await run(Jobs.result(charge, paid))).token)).toBe("hush")

    // An event and its subscriber may each know of a secret that the other does not.
    const signedUp = Events.make(`${queue}.signedUp`, { a: secret, b: Schema.String, c: Schema.String })
    const greet = Action.make("greet", {
      input: { a: Schema.String, b: secret, c: Schema.String },
      execute: () => Effect.never,
    })
    await forTest(Layer.provide(Events.subscribe(signedUp, greet, { group: queue }), layer) as Layer.Layer<never>)
    await run(
      Effect.all([ops.pause({ queue: `events.${queue}` }), Events.emit(signedUp, { a: "hush", b: "hush", c: "open" })]),
    )
    const [job] = (await run(ops.list({ queue: `events.${queue}` }))).items
    expect((await run(ops.get({ id: job!.id }))).input).toEqual({ a: "<redacted>", b: "<redacted>", c: "open" })
  })

  test("an unknown job or queue, and a senseless request, are refused by name", async () => {
    const { run } = await setUp()
    const calls = [
      [ops.pause({ queue: "typo" }), "NotFound", "There is no queue named typo. There are: default"],
      [ops.resume({ queue: "typo" }), "NotFound", "typo"],
      [ops.list({ queue: "typo" }), "NotFound", "typo"],
      [ops.retryMany({ queue: "typo" }), "NotFound", "typo"],
      [ops.get({ id: "none" }), "NotFound", "no such job"],
      [ops.cancel({ id: "\0" }), "NotFound", "no such job"],
      [ops.retryMany({}), "InvalidInput", "Give either ids"],
      [ops.retryMany({ ids: [], action: "sum" }), "InvalidInput", "Give either ids"],
      [ops.retryMany({ action: "sum", delayed: true }), "InvalidInput", "Give the ids"],
      [ops.list({ after: "junk" }), "InvalidInput", "the `next` of a page"],
      [ops.list({ action: "a'\0" }), "InvalidInput", "letters, digits"],
    ] as Array<[Effect.Effect<unknown, unknown>, string, string]>
    expect(await run(Effect.forEach(calls, ([call]) => Effect.flip(call)))).toMatchObject(
      calls.map(([, _tag, message]) => ({ _tag, message: expect.stringContaining(message) })),
    )
  })
})

test("the rules guard every action, and Jobs.admin keeps its three", async () => {
  const guarded = Object.values(Jobs.operations({ rules: [Rule.authenticated] }))
  const input = [{ json: { id: "a", queue: "default" } }]
  const outcomes = await Promise.all(guarded.map((action) => outside(action, { input }, Jobs.layerMemory)))
  expect(outcomes.map(({ status }) => status)).toEqual(Array(8).fill(401))
  expect(Object.keys(Jobs.admin({ rules: [] }))).toEqual(["failed", "retry", "discard"])
  expect(() => Jobs.operations({} as never)).toThrow("Jobs.operations: rules must be a list")
})
