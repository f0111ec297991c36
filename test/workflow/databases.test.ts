import { Clock, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql/SqlClient"
import { Action, Hooks, Unavailable } from "stagecraft"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Workflow } from "stagecraft/workflow"
import { expect, test } from "vitest"
import { freshDatabase, onEachDatabase } from "../support/databases.ts"
import { eventually } from "../support/processes.ts"
import { sqlLayer } from "../support/sql.ts"
import { Decision, makeGate, makeSteps, setUp, workflow } from "./setUp.ts"

let tables = 0

onEachDatabase((url, kind) => {
  const setUpOn = async (options = {}, at = url) => {
    const tools = await setUp(
      Layer.provideMerge(
        Layer.merge(Jobs.layerSql({ pollInterval: 20, ...options }), Idempotency.layerSql()),
        sqlLayer(at),
      ),
    )
    const query = (text) => tools.run(SqlClient.use((sql) => sql.unsafe(text).values))
    const table = `charges_${++tables}`
    await query(`CREATE TABLE ${table} (amount INTEGER)`)
    const insert = SqlClient.use((sql) => Effect.as(sql`INSERT INTO ${sql(table)} VALUES (1)`, "charged"))
    return { ...tools, query, insert, countRows: async () => (await query(`SELECT amount FROM ${table}`)).length }
  }

  test.each([
    ["transactional", [Policy.transactional()], Layer.empty],
    ["idempotent", [Policy.idempotent()], Layer.empty],
    ["transactional, inside another policy,", [Policy.transactional(), Policy.timeout("1 minute")], Layer.empty],
    ["transactional, under a hook,", [Policy.transactional()], Hooks.layer("charge", { after: () => Effect.void })],
  ])(
    "a step that is %s has its effect once, though its worker is lost right after the commit",
    async (_, policies, hooks) => {
      const { add, work, result, insert, countRows } = await setUpOn()
      const committed = Promise.withResolvers<void>()
      const after = () => Effect.interruptible(Effect.andThen(Effect.sync(committed.resolve), Effect.never))
      const make = (more) => {
        const charge = Action.make("charge", { output: Schema.String, execute: () => insert, ...more }).pipe(
          ...policies,
        )
        return workflow("flow", () => Workflow.step("charge", charge, {}))
      }
      const doomed = await work([make({ after })], {}, hooks)
      const id = await add(make({}))
      await committed.promise
      await doomed.dispose()
      await work([make({})], {}, hooks)
      expect([await result(id), await countRows()]).toEqual(["charged", 1])
    },
  )

  test("what stands around a step's transaction gives its outcome, but cannot have it repeated", async () => {
    const { add, work, result, insert, countRows } = await setUpOn()
    const charge = Action.make("charge", { output: Schema.String, execute: () => insert }).pipe(Policy.transactional())
    const loud = charge.pipe(Action.around((execute) => Effect.map(execute, (text) => text.toUpperCase())))
    const late = charge.pipe(Action.around((execute) => Effect.andThen(execute, new Unavailable())))
    const flow = workflow("flow", () => Effect.all([Workflow.step("loud", loud, {}), Workflow.step("late", late, {})]))
    await work([flow])
    expect([await result(await add(flow)), await countRows()]).toEqual([["CHARGED", "charged"], 2])
  })

  test("parallel transactional steps commit with their entries, and an attempt that fails leaves neither", async () => {
    const { add, work, result, insert, countRows } = await setUpOn()
    const charge = Action.make("charge", {
      execute: () =>
        Effect.andThen(
          insert,
          Effect.flatMap(Jobs.current, (job) => (job!.attempt === 1 ? new Unavailable() : Effect.void)),
        ),
    }).pipe(Policy.transactional())
    const flow = workflow("flow", () =>
      Effect.forEach(["a", "b", "c", "d"], (name) => Effect.as(Workflow.step(name, charge, {}, { backoff: 1 }), name), {
        concurrency: 4,
      }),
    )
    await work([flow], { concurrency: 3 })
    await Promise.all([1, 2, 3].map(async () => result(await add(flow))))
    expect(await countRows()).toBe(12)
  })

  test.skipIf(kind === "sqlite")("a worker that has lost its claim cannot commit a step", async () => {
    const { add, work, result, query, insert, countRows } = await setUpOn()
    const gate = makeGate()
    const make = (pause) => {
      const charge = Action.make("charge", { execute: () => Effect.andThen(insert, pause) }).pipe(
        Policy.transactional(),
      )
      return workflow("flow", () => Effect.as(Workflow.step("charge", charge, {}), "done"))
    }
    const stalled = await work([make(gate.action())], { grace: "5 seconds" })
    const id = await add(make(Effect.void))
    await gate.begun
    await query(`UPDATE stagecraft_jobs SET token = 'other' WHERE id = '${id}'`)
    gate.open()
    await stalled.dispose()
    expect(await countRows()).toBe(0)
    await query(`UPDATE stagecraft_jobs SET due_at = 0 WHERE id = '${id}'`)
    await work([make(Effect.void)])
    expect([await result(id), await countRows()]).toEqual(["done", 1])
  })

  test("an entry renews a lease that is getting old", async () => {
    const { add, work, query, until } = await setUpOn({ lease: "1 hour" })
    const [first, second] = [makeGate(), makeGate()]
    const flow = workflow("flow", () =>
      Effect.andThen(Workflow.step("first", first.action, {}), Workflow.step("second", second.action, {})),
    )
    await work([flow])
    const id = await add(flow)
    await first.begun
    await query(`UPDATE stagecraft_jobs SET due_at = due_at - 3000000000 WHERE id = '${id}'`)
    first.open()
    await until(id, { timeline: [{ name: "first" }] })
    const [[due]] = await query(`SELECT due_at FROM stagecraft_jobs WHERE id = '${id}'`)
    expect(Number(due) / 1000 - Date.now()).toBeGreaterThan(3_000_000)
  })

  test("a run whose workers are lost goes on while it gets further, and rests when it does not", async () => {
    const { add, work, query, stops } = await setUpOn()
    const { done, undoable } = makeSteps()
    let begun = 0
    const deadly = Action.make("deadly", {
      execute: () =>
        Effect.andThen(
          Effect.sync(() => begun++),
          Effect.never,
        ),
    })
    const flow = workflow("flow", () => Effect.andThen(undoable("a"), Workflow.step("deadly", deadly, {})))
    const id = await add(flow, {}, { attempts: 1 })
    for (const times of [1, 2]) {
      const worker = await work([flow])
      await eventually(() => expect(begun).toBe(times))
      await query(`UPDATE stagecraft_jobs SET token = 'lost' WHERE id = '${id}'`)
      await worker.dispose()
      await query(`UPDATE stagecraft_jobs SET due_at = 0 WHERE id = '${id}'`)
    }
    await work([flow])
    expect((await stops(id)).reason).toContain("Its worker was lost")
    expect([begun, done]).toEqual([2, ["a"]])
  })

  test("an entry that was written twice counts once, and one of a newer release stops the run", async () => {
    const { add, work, waits, send, stops, result, query } = await setUpOn()
    const { done, plain } = makeSteps()
    const flow = workflow("flow", () => Effect.andThen(plain("a"), Workflow.wait("approval", Decision)))
    await work([flow])
    const [repeated, newer] = [await add(flow), await add(flow)]
    for (const id of [repeated, newer]) await waits(id, "approval")
    await query(
      `INSERT INTO stagecraft_entries SELECT run, 4, written_at, entry FROM stagecraft_entries WHERE run LIKE '%${repeated}' AND place = 2`,
    )
    await query(`UPDATE stagecraft_runs SET entries = 4 WHERE job = '${repeated}'`)
    await query(`UPDATE stagecraft_entries SET entry = '{"version":2}' WHERE run LIKE '%${newer}' AND place = 1`)
    for (const id of [repeated, newer]) await send(id)
    expect(await result(repeated)).toEqual({ ok: true })
    expect((await stops(newer)).reason).toBe("Entry 1 of the journal is damaged, or of a newer release")
    expect(done).toEqual(["a", "a"])
  })

  test("a journal that is left behind is not read by the next job with that id", async () => {
    const { add, work, result, query } = await setUpOn()
    const { done, plain } = makeSteps()
    const flow = workflow("flow", () => plain("a"))
    await work([flow])
    const id = await add(flow)
    await result(id)
    await query(`DELETE FROM stagecraft_jobs WHERE id = '${id}'`)
    await result(await add(flow, {}, { id }))
    expect(done).toEqual(["a", "a"])
  })

  test.skipIf(kind === "sqlite")("a cancel undoes a run that began after its transaction did", async () => {
    const { run, add, work, waits, fails } = await setUpOn()
    const { done, undoable } = makeSteps()
    const gate = makeGate()
    const flow = workflow("flow", () => Effect.andThen(undoable("a"), Workflow.wait("approval", Decision)))
    const id = await add(flow)
    const cancelled = run(
      SqlClient.use((sql) => sql.withTransaction(Effect.all([Jobs.get(id), gate.action(), Jobs.cancel(id)]))),
    )
    await gate.begun
    await work([flow])
    await waits(id, "approval")
    gate.open()
    await cancelled
    await fails(id)
    expect(done).toEqual(["a", "undo a"])
  })

  test("a run whose step has committed is past a change before that step, and stops if the step is gone", async () => {
    const { add, work, result, stops, insert, countRows } = await setUpOn()
    const committed = Promise.withResolvers<void>()
    const make = (after?) =>
      Action.make("charge", { output: Schema.String, execute: () => insert, after }).pipe(
        Policy.transactional(),
        Policy.timeout("1 minute"),
      )
    const stalling = make(() => Effect.interruptible(Effect.andThen(Effect.sync(committed.resolve), Effect.never)))
    const first = workflow("flow", () => Workflow.step("old", stalling, {}))
    const doomed = await work([first])
    const id = await add(first)
    await committed.promise
    await doomed.dispose()

    const unguarded = await work([workflow("flow", () => Workflow.step("new", make(), {}))])
    expect((await stops(id)).reason).toContain('has the step "old" here')
    await unguarded.dispose()
    await work([
      workflow("flow", () =>
        Effect.flatMap(Workflow.changed("new"), (isNew) => Workflow.step(isNew ? "new" : "old", make(), {})),
      ),
    ])
    expect([await result(id), await countRows()]).toEqual(["charged", 1])
  })

  test("a child run that has ended and is gone is not started again", async () => {
    const { add, work, waits, result, query, until } = await setUpOn()
    const { done, plain } = makeSteps()
    const child = workflow("child", () => plain("ship"))
    const flow = workflow("flow", () => Workflow.step("child", child, {}))
    const id = await add(flow)
    const first = await work([flow])
    const { job } = (await waits(id, "child")).waitsFor![0]!
    await first.dispose()
    // As if its worker had died before the entry.
    await query(`DELETE FROM stagecraft_entries WHERE run LIKE '%${id}' AND place = 2`)
    await query(`UPDATE stagecraft_runs SET entries = 1 WHERE job = '${id}'`)
    const second = await work([child])
    await until(job, { state: "completed" })
    await second.dispose()
    await query(`DELETE FROM stagecraft_jobs WHERE id = '${job}'`)
    await work([flow, child])
    expect(await result(id)).toBe("ship")
    expect([done, await query(`SELECT id FROM stagecraft_jobs WHERE id = '${job}'`)]).toEqual([["ship"], []])
  })

  test("a change is stored before a step beside it, and leaves the body's clock alone", async () => {
    const { add, work, result, get } = await setUpOn()
    const { plain } = makeSteps()
    const flow = workflow("flow", function* () {
      const before = yield* Clock.currentTimeMillis
      const [, after] = yield* Effect.all(
        [plain("a"), Effect.andThen(Workflow.changed("new"), Clock.currentTimeMillis)],
        { concurrency: 2 },
      )
      return after - before
    })
    await work([flow])
    const id = await add(flow)
    expect(await result(id)).toBe(0)
    expect((await get(id)).timeline).toMatchObject([{ name: "new" }, { name: "a" }])
  })

  test("a parent hears of a child run whose job cannot be read", async () => {
    const { add, work, waits, fails, query } = await setUpOn()
    const child = workflow("child", function* () {})
    const flow = workflow("flow", () => Workflow.step("child", child, {}))
    const first = await work([flow])
    const id = await add(flow)
    const { job } = (await waits(id, "child")).waitsFor![0]!
    await first.dispose()
    await query(
      `UPDATE stagecraft_jobs SET record = REPLACE(record, '"element":{"version":1', '"element":{"version":9') WHERE id = '${job}'`,
    )
    await work([flow, child])
    expect((await fails(id)).timeline!.at(-1)!.reason).toContain("The stored job cannot be read")
  })

  const unmigrated = freshDatabase(kind)
  test("an app that migrates by itself needs the journal's tables only for a workflow", async () => {
    const earlier = await setUpOn({}, unmigrated)
    for (const table of ["stagecraft_entries", "stagecraft_runs"]) await earlier.query(`DROP TABLE ${table}`)
    const { run, add, work, result, counts } = await setUpOn({ migrate: false }, unmigrated)
    const { note, plain } = makeSteps()
    const flow = workflow("flow", () => plain("a"))
    const worker = await work([note])
    await result(await add(note, { text: "" }))
    const delayed = await add(note, { text: "" }, { delay: "1 hour" })
    expect(await counts()).toMatchObject({ delayed: 1 })
    await run(Jobs.cancel(delayed))
    await worker.dispose()
    await expect(work([flow])).rejects.toThrow("run Jobs.migrate")
    await run(Jobs.migrate)
    await work([flow])
    expect(await result(await add(flow))).toBe("a")
  })
})
