import { Effect, Redacted, Schema } from "effect"
import { Redis } from "effect/persistence/Redis"
import { SqlClient } from "effect/sql/SqlClient"
import { Action, ActionContext, Conflict, Hooks, Limits, Rule } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { Workflow } from "stagecraft/workflow"
import { expect, test } from "vitest"
import { eventually } from "../support/processes.ts"
import { onEachStore } from "../support/stores.ts"
import { admin, Decision, makeGate, makeSteps, operations, refuse, setUp, workflow } from "./setUp.ts"

onEachStore((store, { kind, prefix }) => {
  if (kind === "bullmq") {
    test("a workflow is refused by name, when a worker starts and when it is enqueued", async () => {
      const { work, add } = await setUp(store())
      const flow = workflow("flow", function* () {})
      await expect(work([flow])).rejects.toThrow("BullMq.layer does not support Workflow.durable")
      await expect(add(flow)).rejects.toThrow("BullMq.layer does not support Workflow.durable")
    })
    return
  }

  test("an order is charged, approved, rests, and is shipped by a child run, as its user", async () => {
    const { run, add, work, waits, send, result, get, queue } = await setUp(store())
    const { done, plain, undoable } = makeSteps()
    const whoAmI = Action.make("whoAmI", {
      output: Schema.String,
      rules: [Rule.authenticated],
      execute: () => ActionContext.useSync(({ user }) => user!.id),
    })
    const ship = workflow("ship", function* () {
      yield* plain("label")
      return yield* Workflow.step("who", whoAmI, {})
    })
    const fulfil = workflow("fulfil", function* () {
      yield* undoable("charge")
      yield* Effect.all([plain("reserve"), plain("notify")], { concurrency: 2 })
      const { ok } = yield* Workflow.wait("approval", Decision, { timeout: "3 days" })
      yield* Workflow.sleep("pause", 30)
      return [ok, yield* Workflow.step("ship", ship, {})]
    })
    const { id } = await run(Jobs.enqueue(fulfil, {}, { queue }).pipe(ActionContext.provide({ user: { id: "ada" } })))
    const first = await work([fulfil, ship])
    const waiting = await waits(id, "approval")
    expect(waiting).toMatchObject({ state: "queued", attempts: 0, waitsFor: [{ kind: "signal", signal: "decision" }] })
    expect(+waiting.waitsFor![0]!.until! - +waiting.timeline!.at(-1)!.at).toBe(3 * 86_400_000)
    await first.dispose()

    await work([fulfil, ship])
    await send(id)
    expect(await result(id)).toEqual([true, "ada"])
    expect(done.toSorted()).toEqual(["charge", "label", "notify", "reserve"])
    const timeline = await run(Workflow.timeline(id))
    expect(timeline.slice(3).map(({ kind, name }) => `${kind} ${name}`)).toEqual([
      "wait approval",
      "signal decision",
      "sleep pause",
      "child ship",
      "result ship",
    ])
    expect(await get(timeline.at(-1)!.job)).toMatchObject({ action: "ship", parent: id, owner: "ada" })
    expect(await add(fulfil)).not.toBe(id)
  })

  test("signals that come early are kept in their order, and do not cut a delay short", async () => {
    const { add, work, send, result, get } = await setUp(store())
    const flow = workflow("flow", function* () {
      return yield* Effect.forEach([1, 2, 3], (round) => Workflow.wait(`wait ${round}`, Decision))
    })
    const id = await add(flow)
    const delayed = await add(flow, {}, { delay: "1 hour" })
    await send(delayed)
    for (const ok of [true, false, true]) await send(id, ok)
    await work([flow])
    expect(await result(id)).toEqual([{ ok: true }, { ok: false }, { ok: true }])
    expect(+(await get(delayed)).dueAt! - Date.now()).toBeGreaterThan(3_000_000)
    await expect(send(id)).rejects.toMatchObject({ _tag: "Conflict", message: "The run has ended" })
    await expect(send("none")).rejects.toMatchObject({ _tag: "NotFound" })
    await expect(send(delayed, "yes" as never)).rejects.toMatchObject({ _tag: "InvalidInput" })
  })

  test("a signal that comes after the worker's last look, and before it suspends, is not lost", async () => {
    const { run, add, work, result } = await setUp(store())
    const flow = workflow("flow", () => Workflow.wait("approval", Decision))
    const id = await add(flow)
    // A suspension interrupts the call, and only then is it stored.
    const sendLate = Hooks.layer("flow", {
      around: (execute) =>
        Effect.onInterrupt(execute, () => Effect.promise(() => run(Workflow.send(Decision, id, { ok: true })))),
    })
    await work([flow], {}, sendLate)
    expect(await result(id)).toEqual({ ok: true })
  })

  test("a run that waits without end holds no worker, is not replayed, keeps its key, and is counted", async () => {
    const { add, work, waits, send, result, get, counts, queue } = await setUp(store())
    const { note, done } = makeSteps()
    let replays = 0
    const flow = workflow("flow", function* () {
      replays++
      yield* Workflow.wait("approval", Decision)
    })
    await work([flow, note])
    const id = await add(flow, {}, { concurrencyKey: queue })
    expect((await waits(id, "approval")).dueAt).toBeUndefined()
    const behind = await add(note, { text: "same key" }, { concurrencyKey: queue })
    await result(await add(note, { text: "other" }))
    await add(note, { text: "later" }, { delay: "1 hour" })
    await new Promise((resolve) => setTimeout(resolve, 200))
    expect([replays, done, (await get(behind)).state]).toEqual([1, ["other"], "queued"])
    expect(await counts()).toMatchObject({ running: 0, delayed: 2, suspended: 1 })

    await send(id)
    await result(behind)
    expect(await counts()).not.toHaveProperty("suspended")
  })

  test("a failure undoes the steps in reverse order, and a retry starts over", async () => {
    const { run, add, work, fails, until } = await setUp(store())
    const { done, undoable } = makeSteps()
    const flow = workflow("flow", function* () {
      yield* undoable("a")
      yield* Effect.scoped(undoable("b"))
      yield* Workflow.step("refused", refuse, {})
    })
    await work([flow])
    const id = await add(flow)
    expect(await fails(id)).toMatchObject({ error: { _tag: "Conflict", message: "Refused" } })
    const once = ["a", "b", "undo b", "undo a"]
    expect(done).toEqual(once)

    await run(admin.retry({ id }))
    expect((await until(id, { state: "failed" })).timeline).toHaveLength(5)
    expect(done).toEqual([...once, ...once])
  })

  test("a cancel lets the running step end, starts no other, and undoes the child's steps and its own", async () => {
    const { run, add, work, fails, get } = await setUp(store())
    const { done, plain, undoable } = makeSteps()
    const gate = makeGate()
    const child = workflow("child", function* () {
      yield* Workflow.step("gate", gate.action, {}, { undo: () => plain("undo gate") })
      yield* plain("never")
    })
    const parent = workflow("parent", function* () {
      yield* undoable("a")
      yield* Workflow.step("child", child, {})
    })
    await work([parent, child], { concurrency: 2 })
    const id = await add(parent)
    await gate.begun
    await run(Jobs.cancel(id))
    const { job } = await eventually(async () => (await get(id)).timeline!.find(({ job }) => job) ?? expect.fail())
    await eventually(async () => expect((await get(job)).timeline).toMatchObject([{ kind: "cancel" }]))
    gate.open()
    expect(await fails(id)).toMatchObject({ cancelled: true, error: { message: "The job was cancelled" } })
    expect(done).toEqual(["a", "undo gate", "undo a"])
    await expect(run(admin.retry({ id: job! }))).rejects.toThrow(`a step of the run ${id}`)
  })

  test("a cancel ends a run that has not begun at once, and skips the step that a signal has just let go", async () => {
    const { run, add, work, waits, send, fails, get } = await setUp(store())
    const { done, plain, undoable } = makeSteps()
    const flow = workflow("flow", function* () {
      yield* undoable("a")
      yield* Workflow.wait("approval", Decision)
      yield* plain("ship")
    })
    const unbegun = await add(flow)
    await send(unbegun)
    await run(Jobs.cancel(unbegun))
    expect(await get(unbegun)).toMatchObject({ state: "failed", cancelled: true })

    const id = await add(flow)
    const worker = await work([flow])
    await waits(id, "approval")
    await worker.dispose()
    await send(id)
    await run(Jobs.cancel(id))
    await work([flow])
    await fails(id)
    expect(done).toEqual(["a", "undo a"])
  })

  test("a step that a stopped worker had begun runs again before a cancel undoes it", async () => {
    const { run, add, work, waits, send, fails } = await setUp(store())
    const { done, plain } = makeSteps()
    const gate = makeGate()
    const flow = workflow("flow", function* () {
      yield* Workflow.wait("approval", Decision)
      yield* Workflow.step("gate", gate.action, {}, { undo: () => plain("undo gate") })
    })
    const worker = await work([flow])
    const id = await add(flow)
    await waits(id, "approval")
    await send(id)
    await gate.begun
    await worker.dispose()
    await run(Jobs.cancel(id))
    gate.open()
    await work([flow])
    await fails(id)
    expect(done).toEqual(["undo gate"])
  })

  test("code that no longer fits stops the run and undoes nothing. It outlasts keepFailed, and goes on after a fix", async () => {
    const { add, work, waits, send, stops, result, counts, logs } = await setUp(store({ keepFailed: 1 }))
    const { done, plain, undoable } = makeSteps()
    const version = (second) =>
      workflow("flow", function* () {
        yield* undoable("a")
        yield* plain(second)
        yield* Workflow.wait("approval", Decision)
        return yield* plain("c")
      })
    const first = await work([version("b")])
    const id = await add(version("b"), {}, { backoff: 300 })
    await waits(id, "approval")
    await first.dispose()

    const second = await work([version("renamed")])
    await send(id)
    const stopped = await stops(id)
    expect(stopped.waitsFor).toEqual([{ kind: "fix", name: "b" }])
    expect(stopped.reason).toBe(
      'The code no longer fits the run: its journal has the step "b" here, and the body now asks for the step "renamed"',
    )
    await eventually(async () => expect(await counts()).toMatchObject({ stopped: 1, failed: 0 }))
    await second.dispose()
    expect(logs.lines.filter(({ text }) => text.includes("waits for a fix"))).toHaveLength(1)

    await work([version("b")])
    expect(await result(id)).toBe("c")
    expect(done).toEqual(["a", "b", "c"])
  })

  test("an operator can end a run without its undo, and its parent hears of it", async () => {
    const { run, add, work, waits, fails, counts } = await setUp(store())
    const { done, undoable } = makeSteps()
    const child = workflow("child", function* () {
      yield* undoable("inner")
      yield* Workflow.wait("approval", Decision)
    })
    const parent = workflow("parent", function* () {
      yield* undoable("outer")
      yield* Workflow.step("child", child, {})
    })
    const worker = await work([parent, child])
    const id = await add(parent)
    const { job } = (await waits(id, "child")).waitsFor![0]!
    await waits(job, "approval")
    await worker.dispose()
    await run(operations.cancel({ id: job!, undo: false }))
    await work([parent, child])
    await fails(id)
    expect(done).toEqual(["outer", "inner", "undo outer"])
    await add(parent, {}, { delay: "1 hour" })
    expect(await counts()).not.toHaveProperty("suspended")
  })

  test("a signal reaches one branch while another is in a long step", async () => {
    const { add, work, send, result, until } = await setUp(store())
    const gate = makeGate()
    const open = Action.make("open", { execute: () => Effect.sync(gate.open) })
    const flow = workflow("flow", () =>
      Effect.all(
        [
          Workflow.step("gate", gate.action, {}),
          Effect.andThen(Workflow.wait("go", Decision), Workflow.step("open", open, {})),
        ],
        { concurrency: 2, discard: true },
      ).pipe(Effect.as("both")),
    )
    await work([flow])
    const id = await add(flow)
    await until(id, { timeline: [{ name: "go" }] })
    await send(id)
    expect(await result(id)).toBe("both")
  })

  test("ids and names are only text", async () => {
    const { run, add, work, result, waits, queue } = await setUp(store())
    const { plain } = makeSteps()
    const odd = `a>b:'"%\\ ✓${"é".repeat(150)}`
    const Odd = Workflow.signal(odd, { text: Schema.String })
    const child = workflow("child", () => plain(odd))
    const flow = workflow("flow", function* () {
      return [yield* Workflow.step(odd, child, {}), yield* Workflow.wait("wait", Odd)]
    })
    await work([flow, child])
    const id = await add(flow, {}, { id: queue + odd })
    await waits(id, "wait")
    await run(Workflow.send(Odd, id, { text: "a\tb\n\0😀" }))
    expect(await result(id)).toEqual([odd, { text: "a\tb\n\0😀" }])
  })

  test("a journal goes with its job, and a later job with that id starts anew", async () => {
    const { run, add, work, result, fails, queue } = await setUp(store({ keepCompleted: 500 }))
    const { done, plain } = makeSteps()
    const flow = workflow("flow", () => plain("a"))
    const failing = workflow("failing", () => Effect.andThen(plain("b"), new Conflict()))
    const countStored = (id) =>
      run(
        kind === "redis"
          ? Redis.use(({ send }) => send<number>("LLEN", `${prefix}journal:${id}`))
          : SqlClient.use((sql) =>
              Effect.map(
                sql`SELECT run FROM stagecraft_entries WHERE run LIKE ${`%:${id}`} UNION ALL SELECT run FROM stagecraft_runs WHERE job = ${id}`,
                (rows) => rows.length,
              ),
            ),
      )
    const isGone = async (id) => {
      await expect(run(Workflow.timeline(id))).rejects.toMatchObject({ _tag: "NotFound" })
      if (kind !== "memory") expect(await countStored(id)).toBe(0)
    }
    await work([flow, failing])
    const id = `${queue}-again`
    await fails(await add(failing, {}, { id }))
    if (kind !== "memory") expect(await countStored(id)).toBe(3)
    await run(admin.discard({ id }))
    await isGone(id)

    await result(await add(flow, {}, { id }))
    if (kind !== "memory") await eventually(() => isGone(id))
    if (kind !== "memory") await result(await add(flow, {}, { id }))
    expect(done).toEqual(kind === "memory" ? ["b", "a"] : ["b", "a", "a"])
  })

  test("a full journal stops its run by the limit's name and takes no signal, but the run can still be undone", async () => {
    const { run, add, work, stops, fails } = await setUp(store())
    const { done, plain, undoable } = makeSteps()
    const flow = workflow("flow", function* () {
      yield* undoable("a")
      for (let round = 0; ; round++) yield* plain(`round ${round}`)
    })
    const limits = Limits.layer({ journalEntries: 4 })
    await work([flow], {}, limits)
    const id = await add(flow, {}, { backoff: "1 minute" })
    expect(await stops(id)).toMatchObject({
      reason: expect.stringContaining('"journalEntries"'),
      waitsFor: [{ name: "round 2" }],
    })
    for (const limit of [limits, Limits.layer({ journalBytes: 100 })])
      await expect(run(Effect.provide(Workflow.send(Decision, id, { ok: true }), limit))).rejects.toMatchObject({
        _tag: "TooLarge",
      })
    await run(Jobs.cancel(id))
    await fails(id)
    expect(done).toEqual(["a", "round 0", "round 1", "undo a"])
  })

  test("the body gets Redacted values, and an operator sees none", async () => {
    const { run, add, work, result, get } = await setUp(store())
    const Secret = Schema.Redacted(Schema.String)
    class Locked extends Schema.TaggedError<Locked>()("Locked", { key: Secret }, { httpApiStatus: 423 }) {}
    const Code = Workflow.signal("code", { code: Secret, from: Schema.String })
    const token = Action.make("token", {
      input: { password: Secret },
      output: Secret,
      execute: () => Effect.succeed(Redacted.make("hush1")),
    })
    const lock = Action.make("lock", { errors: [Locked], execute: () => new Locked({ key: Redacted.make("hush2") }) })
    const child = workflow("child", () => Effect.succeed(Redacted.make("hush3")), { output: Secret })
    const flow = workflow("flow", function* () {
      const secrets = [
        yield* Workflow.step("token", token, { password: Redacted.make("hush0") }),
        (yield* Effect.flip(Workflow.step("lock", lock, {}))).key,
        yield* Workflow.step("child", child, {}),
        (yield* Workflow.wait("code", Code)).code,
      ]
      return secrets.map((secret) => Redacted.value(secret).at(-1)).join("")
    })
    const id = await add(flow)
    await run(Workflow.send(Code, id, { code: Redacted.make("hush4"), from: "phone" }))
    await work([flow, child])
    expect(await result(id)).toBe("1234")
    const shown = JSON.stringify([await get(id), await run(Workflow.timeline(id))])
    expect(shown).toContain('{"code":"<redacted>","from":"phone"}')
    expect(shown).not.toContain("hush")
  })

  test("a run starts, and a signal is sent, only if the caller's transaction commits", async () => {
    const { run, work, waits, result, get, queue } = await setUp(store())
    const flow = workflow("flow", () => Workflow.wait("approval", Decision))
    const inTransaction = (effect, commits) =>
      run(
        SqlClient.use((sql) =>
          Effect.exit(sql.withTransaction(Effect.tap(effect, commits ? Effect.void : Effect.fail("no")))),
        ),
      )
    await work([flow])
    await inTransaction(Jobs.enqueue(flow, {}, { queue, id: `${queue}-dropped` }), false)
    await expect(get(`${queue}-dropped`)).rejects.toMatchObject({ _tag: "NotFound" })
    const { id } = (await inTransaction(Jobs.deferred(flow, { queue })({}), true)).value
    await waits(id, "approval")
    await inTransaction(Workflow.send(Decision, id, { ok: false }), false)
    await inTransaction(Workflow.send(Decision, id, { ok: true }), true)
    expect(await result(id)).toEqual({ ok: true })
  })

  test("many runs with parallel steps and signals, on two workers, each do every step once", async () => {
    const { add, work, send, result } = await setUp(store())
    const { done, note } = makeSteps()
    const flow = workflow("flow", function* () {
      const { id } = (yield* Jobs.current)!
      const step = (name) => Workflow.step(name, note, { text: `${id} ${name}` })
      yield* Effect.all([step("a"), step("b"), Workflow.wait("first", Decision), step("c")], {
        concurrency: "unbounded",
      })
      yield* Workflow.wait("second", Decision)
      yield* step("d")
    })
    await Promise.all([work([flow], { concurrency: 5 }), work([flow], { concurrency: 5 })])
    const once = async () => {
      const id = await add(flow)
      await send(id)
      await send(id)
      await result(id)
    }
    await Promise.all(Array.from({ length: 25 }, once))
    expect([done.length, new Set(done).size]).toEqual([100, 100])
  })
})
