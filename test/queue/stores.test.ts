// One suite for every job store.
import { Effect, Latch, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, Forbidden, Limits, Reply, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { Auth, fail, sum } from "../conformance/actions.ts"
import { forTest, json, serving } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { onEachStore } from "../support/stores.ts"
import { setUpOn } from "./setUp.ts"

const admin = Jobs.admin({ rules: [] })
const numbers = { valueX: 1, valueY: 2 }

onEachStore((store, { kind }) => {
  const setUp = setUpOn(store)

  test("a job's state and result can be read and awaited", async () => {
    const { run, add, work, reaches } = await setUp()
    const gate = Latch.makeUnsafe()
    const slow = Action.make("slow", { output: Schema.Date, execute: () => Effect.as(gate.await, new Date(5)) })
    const id = await add(slow, {}, { id: `a "state":"queued" é#${kind}` })
    await reaches(id, "queued")
    await work([slow])
    await reaches(id, "running")
    gate.openUnsafe()
    expect(await run(Jobs.result(slow, id))).toEqual(new Date(5))
    expect(await run(Jobs.get(id))).toMatchObject({ state: "completed", attempts: 1, action: "slow" })
    expect(await run(Effect.flip(Jobs.get("none\0")))).toMatchObject({ _tag: "NotFound" })
  })

  test.runIf(kind === "sqlite").for([
    ['"version":1,"action":"sum"', '"version":1,"action":1', "action"],
    ['"input":{', '"user":{"id":1},"input":{', "user.id"],
  ])("a job whose call is damaged is set aside with the reason: %#", async ([whole, damaged, path]) => {
    const { run, add, work, reaches } = await setUp()
    const id = await add(sum, numbers)
    await run(
      SqlClient.SqlClient.use(
        (sql) => sql`UPDATE stagecraft_jobs SET record = replace(record, ${whole}, ${damaged}) WHERE id = ${id}`,
      ),
    )
    await work([sum])
    await reaches(id, "failed")
    expect(JSON.stringify(await run(admin.failed()))).toContain(`The stored job cannot be read: ${path}`)
    await run(admin.discard({ id }))
  })

  test("a delay holds a job back, and queues are apart", async () => {
    const { run, add, work } = await setUp()
    await work([sum])
    const [late, elsewhere] = [
      await add(sum, numbers, { delay: "1 hour" }),
      await add(sum, numbers, { queue: "other" }),
    ]
    await run(Jobs.result(sum, await add(sum, numbers, { delay: 50 })))
    expect([await run(Jobs.get(late)), await run(Jobs.get(elsewhere))]).toMatchObject([
      { state: "queued" },
      { state: "queued" },
    ])
  })

  test("an id that was used before is a duplicate", async () => {
    const { run, queue, work } = await setUp()
    const add = (id) => Effect.map(Jobs.enqueue(sum, numbers, { id, queue }), ({ duplicate }) => duplicate)
    expect(
      (await run(Effect.replicateEffect(add("id"), 8, { concurrency: 8 }))).filter((duplicate) => !duplicate),
    ).toHaveLength(1)
    await work([sum])
    await run(Jobs.result(sum, "id"))
    expect([await run(add("id")), await run(add("ID"))]).toEqual([true, false])
  })

  test("failed jobs are kept with their error, and can be listed, retried and discarded", async () => {
    const { run, add, work, reaches } = await setUp()
    const runs = { circular: 0, refused: 0 }
    const error = Object.assign(new Error("round\0"), { cause: {} })
    error.cause = error
    const circular = Action.make("circular", {
      execute: () => (++runs.circular <= 2 ? Effect.die(error) : Effect.void),
    })
    const refused = Action.make("refused", {
      rules: [() => (runs.refused++, Effect.fail(new Forbidden()))],
      execute: () => Effect.void,
    })
    await work([circular, refused])
    const [first, second] = [await add(circular, {}, { attempts: 2 }), await add(refused)]
    await reaches(first, "failed")
    await reaches(second, "failed")
    expect(runs).toEqual({ circular: 2, refused: 1 })
    expect((await run(admin.failed())).items).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ id: first, attempts: 2, reason: expect.stringContaining("round") }),
        expect.objectContaining({ id: second, error: expect.objectContaining({ _tag: "Forbidden" }) }),
      ]),
    )
    await run(Effect.all([admin.retry({ id: first }), admin.discard({ id: second })]))
    await reaches(first, "completed")
    expect(
      await run(Effect.all([Effect.flip(admin.retry({ id: first })), Effect.flip(Jobs.get(second)), admin.failed()])),
    ).toMatchObject([{ _tag: "Conflict" }, { _tag: "NotFound" }, { total: 0 }])
  })

  test("a job of an unknown action is kept for a worker that knows it", async () => {
    const { run, add, work } = await setUp()
    const other = Action.make("other", { execute: () => Effect.void })
    const first = await work([other])
    const id = await add(sum, numbers, { attempts: 1 })
    await run(Jobs.result(other, await add(other)))
    await first.dispose()
    await work([sum])
    expect(await run(Jobs.result(sum, id))).toBe(3)
  })

  test("a job commits or rolls back with the transaction around it", async () => {
    const { run, queue, work } = await setUp()
    await work([sum])
    const within = (id, then) =>
      SqlClient.SqlClient.use((sql) =>
        Effect.exit(sql.withTransaction(Effect.andThen(Jobs.enqueue(sum, numbers, { id, queue }), then))),
      )
    await run(Effect.all([within("undone", Effect.fail("no")), within("kept", Effect.void)]))
    expect([await run(Jobs.result(sum, "kept")), await run(Effect.flip(Jobs.get("undone")))]).toMatchObject([
      3,
      { _tag: "NotFound" },
    ])
  })

  test("bad input and too large a payload are refused at the sender", async () => {
    const { run } = await setUp()
    const refusals = [
      Jobs.enqueue(sum, { ...numbers, valueX: Number.NaN }),
      Jobs.enqueue(sum, numbers, { id: "" }),
      Effect.provide(Jobs.enqueue(sum, numbers), Limits.layer({ messageBytes: 20 })),
    ]
    expect(await run(Effect.forEach(refusals, Effect.flip))).toMatchObject([
      { _tag: "InvalidInput" },
      { _tag: "InvalidInput" },
      { _tag: "TooLarge" },
    ])
  })

  test("an idle worker starts its own process's job with no poll", async () => {
    const { run, add, work } = await setUp({ pollInterval: "1 hour" })
    await work([sum])
    for (const _ of [1, 2]) expect(await run(Effect.delay(Jobs.result(sum, await add(sum, numbers)), 50))).toBe(3)
  })

  test("a deferred action answers 202, and only its own user can poll it", async () => {
    const { queue, layer, reaches } = await setUp()
    let runs = 0
    const build = Action.make("build", {
      input: { size: Schema.Int },
      output: Schema.Int,
      rules: [Rule.authenticated],
      execute: () => Effect.sync(() => ++runs),
    }).pipe(Policy.idempotent())
    const call = await serving(
      Http.api([Http.post("/build", Jobs.deferred(build, { queue })), Http.get("/jobs/:id", Jobs.status)]),
      Layer.merge(layer, Auth),
    )
    const as = (name) => ({ authorization: `Bearer ${name}-token`, "idempotency-key": "k" })
    expect([
      (await call("/build", json({ size: 1 }))).status,
      (await call("/build", json({}, "POST", as("ada")))).status,
    ]).toEqual([401, 400])
    const responses = [
      await call("/build", json({ size: 1 }, "POST", as("ada"))),
      await call("/build", json({ size: 1 }, "POST", as("ada"))),
    ]
    const { id } = await responses[1]!.json()
    await forTest(
      Layer.provide(Jobs.worker([build], { queue }), [layer, Idempotency.layerMemory]) as Layer.Layer<never>,
    )
    await reaches(id, "completed")
    expect([responses[0]!.status, await (await call(`/jobs/${id}`, { headers: as("ada") })).json()]).toMatchObject([
      202,
      { result: 1 },
    ])
    expect([(await call(`/jobs/${id}`, { headers: as("bob") })).status, (await call(`/jobs/${id}`)).status]).toEqual([
      404, 404,
    ])
  })

  test.skipIf(kind === "memory")("old records are cleaned up", async () => {
    const { run, add, work } = await setUp({ keepCompleted: 1000, keepFailed: 1000 })
    await work([sum, fail])
    for (const id of [await add(sum, numbers), await add(fail, { how: "Conflict" })]) {
      await eventually(async () => expect(await run(Effect.isFailure(Jobs.get(id)))).toBe(true))
    }
  })

  test.runIf(kind === "redis")(
    "an id whose failed job has expired is a new job's, and cannot be discarded",
    async () => {
      const { run, add } = await setUp({ keepFailed: 50 })
      await run(Effect.andThen(Jobs.cancel(await add(sum, numbers, { id: "again" })), Effect.sleep(100)))
      const id = await add(sum, numbers, { id: "again" })
      const refusals = await run(Effect.forEach([admin.discard({ id }), admin.retry({ id })], Effect.flip))
      expect([refusals, await run(Jobs.get(id))]).toMatchObject([
        [{ _tag: "Conflict" }, { _tag: "Conflict" }],
        { state: "queued" },
      ])
    },
  )

  test("with Policy.idempotent, a job that is delivered again takes effect once, and a refused one can be retried", async () => {
    const { run, add, queue, layer, reaches } = await setUp()
    const seen = { runs: 0, deliveries: 0, isOpen: false }
    const pay = Action.make("pay", {
      output: Schema.Int,
      execute: () => (seen.isOpen ? Effect.as(Reply.noContent(), ++seen.runs) : Effect.fail(new Forbidden())),
    }).pipe(
      Policy.idempotent(),
      Action.around((execute) => Effect.tap(execute, () => (++seen.deliveries < 2 ? Effect.die("lost") : Effect.void))),
    )
    await forTest(
      Jobs.worker([pay], { queue }).pipe(
        Layer.provide(Idempotency.layerSql()),
        Layer.provide(layer),
      ) as Layer.Layer<never>,
    )
    const id = await add(pay)
    await reaches(id, "failed")
    seen.isOpen = true
    await run(admin.retry({ id }))
    expect([await run(Jobs.result(pay, id)), seen.runs, seen.deliveries]).toEqual([1, 1, 2])
  })

  test("three schedulers run each tick once", async () => {
    const { queue, layer, work } = await setUp()
    let runs = 0
    const tick = Action.make("tick", { execute: () => Effect.sync(() => runs++) })
    const Schedule = () =>
      Layer.provide(Jobs.cron(tick, {}, { schedule: "* * * * * *", queue }), layer) as Layer.Layer<never>
    const began = Date.now()
    const schedulers = await Promise.all([1, 2, 3].map(() => forTest(Schedule())))
    await work([tick])
    await eventually(() => expect(runs).toBeGreaterThanOrEqual(4))
    await Promise.all(schedulers.map((runtime) => runtime.dispose()))
    expect(runs).toBeLessThanOrEqual(Math.ceil((Date.now() - began) / 1000))
  })

  test("a job that takes too long fails with Timeout, and its finalizers run", async () => {
    const { run, add, work } = await setUp()
    let cleanUps = 0
    const hang = Action.make("hang", {
      execute: () =>
        Effect.ensuring(
          Effect.never,
          Effect.sync(() => cleanUps++),
        ),
    })
    await work([hang])
    const id = await add(hang, {}, { timeout: 400, attempts: 2 })
    expect([await run(Effect.flip(Jobs.result(hang, id))), cleanUps]).toMatchObject([{ _tag: "Timeout" }, 2])
  })

  test("a job can be cancelled, waiting or running, and be tried again", async () => {
    const { run, add, work, reaches } = await setUp()
    let runs = 0
    const once = Action.make("once", { execute: () => (++runs === 1 ? Effect.never : Effect.void) })
    const [running, waiting] = [await add(once), await add(once, {}, { delay: "1 hour" })]
    await work([once])
    await eventually(() => expect(runs).toBe(1))
    await run(Effect.all([Jobs.cancel(running), Jobs.cancel(waiting)]))
    expect(await run(Effect.flip(Jobs.result(once, running)))).toMatchObject({ message: "The job was cancelled" })
    expect(await run(Effect.forEach([running, waiting], Jobs.get))).toMatchObject([{ attempts: 1 }, { attempts: 0 }])
    expect(await run(Effect.forEach([running, "none"], (id) => Effect.flip(Jobs.cancel(id))))).toMatchObject([
      { _tag: "Conflict" },
      { _tag: "NotFound" },
    ])
    await run(Effect.all([admin.retry({ id: waiting }), admin.discard({ id: running })]))
    await reaches(waiting, "completed")
  })

  test("waiting for a rate limit costs no attempt, unless the job has begun its own work", async () => {
    const { run, add, work } = await setUp()
    const limited = (name) =>
      Action.make(name, { execute: () => Effect.void }).pipe(
        Policy.rateLimit({ limit: 2, window: 500, by: () => "all" }),
      )
    const [send, inner] = [limited("send"), limited("inner")]
    const greedy = Action.make("greedy", { execute: () => Effect.replicateEffect(inner(), 9) })
    await work([send, greedy], { concurrency: 3 })
    const ids = await Promise.all([1, 2, 3, 4, 5].map(() => add(send, {}, { attempts: 1 })))
    for (const id of ids)
      expect(await run(Effect.andThen(Jobs.result(send, id), Jobs.get(id)))).toMatchObject({ attempts: 1 })
    const id = await add(greedy, {}, { attempts: 1 })
    expect(await run(Effect.flip(Jobs.result(greedy, id)))).toMatchObject({ _tag: "RateLimited" })
  })
})
