import { Context, Effect, Fiber, Layer, Metric, Option, Queue, Schema, Semaphore, Stream } from "effect"
import { SqlClient } from "effect/sql/SqlClient"
import {
  Action,
  ActionContext,
  Authenticator,
  Conflict,
  CurrentUser,
  Forbidden,
  Hooks,
  Limits,
  Metrics,
  Output,
  Rule,
} from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Workflow } from "stagecraft/workflow"
import { describe, expect, test } from "vitest"
import { json, serving } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"
import { Decision, makeGate, makeSteps, refuse, setUp, workflow } from "./setUp.ts"

const asAda = ActionContext.provide({ user: { id: "ada", roles: ["buyer"] } })

describe("a body that would not replay stops its run by name, and undoes nothing", () => {
  const { note } = makeSteps()
  const cases = {
    "calls note outside a step": () => note({ text: "bare" }),
    "defers work outside a step": () => ActionContext.defer(Effect.void),
    "such as a promise": () => Effect.promise(async () => {}),
    "waits for something that is no step": () => Effect.never,
    "or Effect.sleep": () => Effect.timeout(Workflow.wait("approval", Decision), "1 hour"),
    "that is no step, such as": () =>
      Effect.all([Effect.promise(async () => {}), Workflow.sleep("rest", "1 hour")], { concurrency: 2 }),
    "runs on and on": () => Effect.forever(Effect.void),
    'The name "a" is used twice': () => Workflow.sleep("a", 1),
    'Workflow.sleep("rest"): duration must be': () => Workflow.sleep("rest", Infinity),
    'Workflow.step("b"): attempts must be': () => Workflow.step("b", note, { text: "" }, { attempts: 0 }),
    "Workflow.step: a name is text": () => Workflow.step("", note, { text: "" }),
    'a detached fiber of it is still at "b"': () =>
      Effect.forkDetach(Workflow.step("b", note, { text: "" }), { startImmediately: true }),
    'still at "later"': () => Effect.forkDetach(Workflow.step("later", note, { text: "" })),
    "A bug": () => Effect.die(new Error("A bug")),
  }
  test.each(Object.entries(cases))("%s", async (message, rest) => {
    const { add, work, stops } = await setUp(Jobs.layerMemory)
    const { done, undoable } = makeSteps()
    const flow = workflow("flow", function* () {
      yield* undoable("a")
      yield* rest()
    })
    await work([flow])
    expect((await stops(await add(flow, {}, { backoff: "1 minute" }))).reason).toContain(message)
    expect(done).toEqual(["a"])
  })
})

describe("after a deploy", () => {
  const deploy = async (before, after) => {
    const tools = await setUp(Jobs.layerMemory)
    const version = (body) =>
      workflow("flow", function* () {
        const result = yield* body()
        yield* Workflow.wait("approval", Decision)
        return result ?? null
      })
    const worker = await tools.work([version(before)])
    const id = await tools.add(version(before), {}, { backoff: "1 minute" })
    await tools.waits(id, "approval")
    await worker.dispose()
    const flow = typeof after === "function" && !("input" in after) ? version(after) : after
    await tools.work([flow])
    await tools.send(id)
    return { ...tools, id, flow }
  }
  const { note, plain } = makeSteps()
  const giving = (output, value) => Action.make("give", { output, execute: () => Effect.succeed(value) })
  class Late extends Schema.TaggedError<Late>()("Late", {}, { httpApiStatus: 410 }) {}
  const failing = (errors) => Action.make("fail", { errors, execute: () => new Late() })
  let now = 0

  test.each([
    [
      "a step is gone",
      () => plain("a"),
      () => Effect.void,
      'has the step "a" here, and the body now asks for the wait "approval"',
    ],
    ["a step is new", () => plain("a"), () => Effect.andThen(plain("new"), plain("a")), 'now asks for the step "new"'],
    ["a step is a sleep", () => plain("a"), () => Workflow.sleep("a", 1), 'now asks for the sleep "a"'],
    [
      "it calls another action",
      () => plain("a"),
      () => Workflow.step("a", refuse, {}),
      'the step "a" has called note, and now calls refuse',
    ],
    [
      "its input comes from the time",
      () => Workflow.step("a", note, { text: `${now++}` }),
      () => Workflow.step("a", note, { text: `${now++}` }),
      'the step "a" now has another input',
    ],
    [
      "its output is another",
      () => Workflow.step("a", giving(Schema.Int, 1), {}),
      () => Workflow.step("a", giving(Schema.String, ""), {}),
      'the step "a" has a result that cannot be read',
    ],
    [
      "its error is not declared",
      () => Effect.ignore(Workflow.step("a", failing([Late]), {})),
      () => Effect.ignore(Workflow.step("a", failing([]), {})),
      'the step "a" has failed with Late',
    ],
    [
      "the body ends early",
      () => plain("a"),
      workflow("flow", function* () {}),
      'has the step "a" here, and the body does not ask for it',
    ],
    [
      "a wait is for another signal",
      () => Effect.void,
      workflow("flow", () => Workflow.wait("approval", Workflow.signal("other"))),
      "was for the signal decision",
    ],
    [
      "a signal has other fields",
      () => Effect.void,
      workflow("flow", () => Workflow.wait("approval", Workflow.signal("decision", { ok: Schema.String }))),
      'the wait "approval" cannot be read',
    ],
    [
      "the action is not durable",
      () => plain("a"),
      Action.make("flow", { execute: () => Effect.void }),
      "flow is no longer durable",
    ],
  ])("a run stops if %s", async (_, before, after, message) => {
    const { id, stops } = await deploy(before, after)
    expect((await stops(id)).reason).toContain(message)
  })

  test("`changed` keeps an old run on its path, and sends a new one down the new", async () => {
    const guarded = Effect.fn(function* () {
      const text = (yield* Workflow.changed("extra")) ? yield* plain("extra") : "old"
      yield* plain("a")
      return [text, yield* Workflow.changed("extra")]
    })
    const { id, flow, add, waits, send, result } = await deploy(() => plain("a"), guarded)
    expect(await result(id)).toEqual(["old", false])
    const fresh = await add(flow)
    await waits(fresh, "approval")
    await send(fresh)
    expect(await result(fresh)).toEqual(["extra", true])
  })

  test("an old run takes a change that lies ahead of it, and `changed` may go once all runs have it", async () => {
    const ahead = workflow("flow", () => Effect.andThen(Workflow.wait("approval", Decision), Workflow.changed("extra")))
    const first = await deploy(() => Effect.void, ahead)
    expect(await first.result(first.id)).toBe(true)
    const second = await deploy(
      () => Effect.andThen(Workflow.changed("extra"), plain("extra")),
      () => plain("extra"),
    )
    expect(await second.result(second.id)).toBe("extra")
  })
})

test("a body may use Effect's own queues, semaphores and yields", async () => {
  const { add, work, result } = await setUp(Jobs.layerMemory)
  const { plain } = makeSteps()
  const flow = workflow("flow", function* () {
    const [queue, lock] = [yield* Queue.unbounded<string>(), yield* Semaphore.make(1)]
    const offer = (text) => lock.withPermit(Effect.flatMap(plain(text), (done) => Queue.offer(queue, done)))
    yield* Effect.forkChild(Effect.all([offer("a"), offer("b")], { concurrency: 2 }))
    yield* Effect.yieldNow
    const first = yield* Queue.take(queue)
    yield* Workflow.sleep("rest", 5)
    return [first, yield* Queue.take(queue)]
  })
  await work([flow])
  expect(await result(await add(flow))).toEqual(["a", "b"])
})

test("a bug in one branch does not cancel the child run of another", async () => {
  const { add, work, stops, send, get, result } = await setUp(Jobs.layerMemory)
  let hasBug = true
  const child = workflow("child", () => Workflow.wait("approval", Decision))
  const buggy = Effect.andThen(
    Workflow.sleep("rest", 5),
    Effect.suspend(() => (hasBug ? Effect.die("A bug") : Effect.succeed(1))),
  )
  const flow = workflow("flow", () => Effect.all([Workflow.step("child", child, {}), buggy], { concurrency: 2 }))
  await work([flow, child])
  const id = await add(flow)
  await stops(id)
  hasBug = false
  await send((await get(id)).timeline!.find(({ job }) => job)!.job)
  expect(await result(id)).toEqual([{ ok: true }, 1])
})

test("values and errors keep their types on replay, also from a child and through a schema that waits", async () => {
  const { add, work, waits, send, result } = await setUp(Jobs.layerMemory)
  class Declined extends Schema.TaggedError<Declined>()("Declined", { at: Schema.Date }, { httpApiStatus: 402 }) {}
  const Slow = Schema.Int.pipe(Schema.middlewareDecoding((decode) => Effect.delay(decode, 1)))
  const output = Schema.Struct({
    big: Schema.BigInt,
    some: Schema.Option(Schema.Date),
    either: Schema.Union([Schema.String, Schema.Date]),
    slow: Slow,
  })
  const value = { big: 2n ** 70n, some: Option.some(new Date(1)), either: new Date(2), slow: 3 }
  const give = Action.make("give", { output, execute: () => Effect.succeed(value) })
  const child = workflow("child", () => Workflow.step("give", give, {}), { output })
  const decline = Action.make("decline", { errors: [Declined], execute: () => new Declined({ at: new Date(3) }) })
  const crash = Action.make("crash", { execute: () => Effect.die("A secret") })
  let seen: unknown
  const flow = workflow("flow", function* () {
    seen = [
      yield* Workflow.step("give", give, {}),
      yield* Workflow.step("child", child, {}),
      yield* Effect.flip(Workflow.step("decline", decline, {})),
      (yield* Effect.flip(Workflow.step("crash", crash, {}, { attempts: 1 })))._tag,
      (yield* Effect.flip(Workflow.step("invalid", makeSteps().note, { text: 1 } as never)))._tag,
    ]
    return yield* Workflow.wait("approval", Decision)
  })
  await work([flow, child])
  const id = await add(flow)
  await waits(id, "approval")
  seen = undefined
  await send(id)
  await result(id)
  expect(seen).toEqual([value, value, new Declined({ at: new Date(3) }), "InternalError", "InvalidInput"])
  expect(seen![2]).toBeInstanceOf(Declined)
})

test("an outcome that is too large to keep is the step's failure, and names the limit", async () => {
  const { add, work, result } = await setUp(Jobs.layerMemory)
  const big = Action.make("big", { output: Schema.String, execute: () => Effect.succeed("x".repeat(2000)) })
  const child = workflow("child", () => Effect.succeed("x".repeat(2000)))
  const flow = workflow("flow", () =>
    Effect.forEach([big, child], (action) =>
      Effect.map(Effect.flip(Workflow.step(action.name, action, {})), ({ message }) => message),
    ),
  )
  await work([flow, child], {}, Limits.layer({ messageBytes: 1000 }))
  expect(await result(await add(flow))).toEqual(
    Array(2).fill(`The step's outcome is over 1000 bytes (the limit "messageBytes")`),
  )
})

test("a workflow can have a limit of its own on its journal's bytes", async () => {
  const { add, work, stops } = await setUp(Jobs.layerMemory)
  const { plain } = makeSteps()
  const flow = workflow("flow", () => Effect.forEach(["a", "b", "c", "d"], plain)).pipe(
    Action.override(Limits.layer({ journalBytes: 200 })),
  )
  await work([flow])
  expect((await stops(await add(flow))).reason).toContain('"journalBytes"')
})

test("an undo that fails does not keep the others from running, and the run's reason names it", async () => {
  const { add, work, fails } = await setUp(Jobs.layerMemory)
  const { done, note, undoable } = makeSteps()
  const flow = workflow("flow", function* () {
    yield* undoable("a")
    yield* Workflow.step("b", note, { text: "b" }, { undo: () => Workflow.step("undo b", refuse, {}) })
    return yield* new Forbidden()
  })
  await work([flow])
  const job = await fails(await add(flow))
  expect([done, job.error]).toEqual([["a", "b", "undo a"], undefined])
  expect(job.reason).toMatch(/The undo of "b" has failed[^]*Forbidden/)
})

test("a failure in one branch waits for the other's running step, and undoes it too", async () => {
  const { add, work, fails, until } = await setUp(Jobs.layerMemory)
  const { done, plain } = makeSteps()
  const gate = makeGate()
  const flow = workflow("flow", function* () {
    const slow = yield* Effect.forkChild(Workflow.step("gate", gate.action, {}, { undo: () => plain("undo gate") }))
    yield* Workflow.step("refused", refuse, {})
    yield* Fiber.join(slow)
  })
  await work([flow])
  const id = await add(flow)
  await until(id, { state: "running", timeline: [{ name: "refused" }] })
  gate.open()
  expect((await fails(id)).error).toMatchObject({ message: "Refused" })
  expect(done).toEqual(["undo gate"])
})

test("the rules run once and `after` at the end; no finalizer, hook or metric takes a suspension for a failure", async () => {
  const { run, work, waits, send, result, queue } = await setUp(
    Layer.merge(Jobs.layerMemory, Layer.succeed(Metric.MetricRegistry, new Map())),
  )
  const events: Array<string> = []
  const tell = (text) => Effect.sync(() => void events.push(text))
  const flow = workflow(
    "flow",
    function* () {
      yield* Effect.addFinalizer(() => tell("finalizer"))
      yield* Effect.onInterrupt(Workflow.wait("approval", Decision), () => tell("interrupted"))
      return (yield* CurrentUser).id
    },
    {
      rules: [Rule.authenticated, () => tell("rule")],
      after: (exit) => CurrentUser.use(({ id }) => tell(`after ${exit._tag} ${id}`)),
    },
  )
  await work([flow], {}, Layer.merge(Metrics.layer, Hooks.layer("flow", { error: () => tell("error hook") })))
  const { id } = await run(asAda(Jobs.enqueue(flow, {}, { queue })))
  await waits(id, "approval")
  const gauges = await run(
    Effect.scoped(Effect.andThen(Effect.andThen(Layer.build(Jobs.metrics()), Effect.sleep(20)), Metric.snapshot)),
  )
  expect(
    gauges.filter(({ id }) => id === "stagecraft_queue_runs").map(({ attributes, state }) => [attributes, state.value]),
  ).toContainEqual([{ queue, state: "suspended" }, 1])
  expect(gauges.map(({ id }) => id)).toContain("stagecraft_calls_total")
  expect(gauges.map(({ id }) => id)).not.toContain("stagecraft_errors_total")
  await send(id)
  expect(await result(id)).toBe("ada")
  expect(events).toEqual(["rule", "finalizer", "after Success ada"])
})

test("a run that its rules refuse does nothing, and a step's rules see the user of now", async () => {
  const { run, add, work, waits, send, fails, queue } = await setUp(Jobs.layerMemory)
  const { done, note, undoable } = makeSteps()
  let roles = ["buyer"]
  const buy = Action.make("buy", {
    rules: [() => ActionContext.use(({ user }) => (user?.roles?.includes("buyer") ? Effect.void : new Forbidden()))],
    execute: () => ActionContext.use(({ user }) => note({ text: `bought by ${user!.id}` })),
  })
  const flow = workflow(
    "flow",
    function* () {
      yield* undoable("a")
      yield* Workflow.step("first", buy, {})
      yield* Workflow.wait("approval", Decision)
      yield* Workflow.step("second", buy, {})
    },
    { rules: [Rule.authenticated] },
  )
  await work(
    [flow],
    {},
    Authenticator.layerRefresh((user) => Effect.sync(() => ({ ...user, roles }))),
  )
  expect((await fails(await add(flow))).error).toMatchObject({ _tag: "Unauthorized" })
  const { id } = await run(asAda(Jobs.enqueue(flow, {}, { queue })))
  await waits(id, "approval")
  roles = []
  await send(id)
  expect((await fails(id)).error).toMatchObject({ _tag: "Forbidden" })
  expect(done).toEqual(["a", "bought by ada", "undo a"])
})

test("what a rule provides is missing in the body from the first turn on", async () => {
  const { add, work, stops } = await setUp(Jobs.layerMemory)
  class Order extends Context.Service<Order, number>()("test/Order") {}
  const flow = workflow("flow", () => Order, { rules: [() => Rule.provide(Order, Effect.succeed(1))] })
  await work([flow])
  expect((await stops(await add(flow))).reason).toContain("test/Order")
})

test("a hook that fails in a later turn does not end the run", async () => {
  const { add, work, waits, send, stops, result } = await setUp(Jobs.layerMemory)
  let isClosed = false
  const flow = workflow("flow", () => Workflow.wait("approval", Decision))
  await work(
    [flow],
    {},
    Hooks.layer("flow", { before: () => (isClosed ? new Forbidden({ message: "Closed" }) : Effect.void) }),
  )
  const id = await add(flow)
  await waits(id, "approval")
  isClosed = true
  await send(id)
  expect((await stops(id)).reason).toContain("Closed")
  isClosed = false
  expect(await result(id)).toEqual({ ok: true })
})

test("a policy, a stream or a transaction around a workflow is refused by name", async () => {
  const plain = Action.make("flow", { execute: () => Effect.void })
  const message = "The workflow flow cannot have a policy, such as transactional"
  expect(() => plain.pipe(Workflow.durable(), Policy.transactional())).toThrow(message)
  expect(() => plain.pipe(Policy.transactional(), Workflow.durable())).toThrow(message)
  expect(() => plain.pipe(Workflow.durable(), Workflow.durable())).toThrow("is a workflow already")
  const streams = Action.make("streams", {
    output: Output.stream(Schema.Int),
    execute: () => Effect.succeed(Stream.empty),
  })
  expect(() => streams.pipe(Workflow.durable())).toThrow("gives a stream")

  const { run, add, work, fails } = await setUp(Layer.provideMerge(Jobs.layerSql(), sqlLayer(":memory:")))
  const flow = plain.pipe(Workflow.durable())
  const inTransaction = (effect) => SqlClient.use((sql) => sql.withTransaction(effect))
  await expect(run(inTransaction(flow()))).rejects.toThrow("A transaction cannot wait for a run of flow")
  await expect(run(Workflow.sleep("rest", 1))).rejects.toThrow("works only in the body")
  await work([flow], {}, Hooks.layer("flow", { around: inTransaction }))
  expect((await fails(await add(flow, {}, { attempts: 1 }))).reason).toContain("a transaction around a workflow")
})

test("a call from code or HTTP starts a run and waits for it, and Jobs.deferred answers at once", async () => {
  const { run, work, result } = await setUp(Jobs.layerMemory, "default")
  const { done, plain } = makeSteps()
  const flow = workflow(
    "flow",
    function* ({ text }) {
      yield* Workflow.sleep("rest", 1)
      return text === "no" ? yield* new Conflict({ message: "No" }) : yield* plain(text)
    },
    { input: { text: Schema.String } },
  ).pipe(Action.prefix("v2"))
  const worker = await work([flow])
  expect(await run(flow({ text: "code" }))).toBe("code")
  const api = Http.api([Http.post("/now", flow), Http.post("/later", Jobs.deferred(flow))])
  const call = await serving(api, Layer.succeedContext(await run(Effect.context())))
  expect(await (await call("/now", json({ text: "http" }))).json()).toBe("http")
  expect((await call("/now", json({ text: "no" }))).status).toBe(409)
  const later = await call("/later", json({ text: "later" }))
  expect([later.status, await result((await later.json()).id)]).toEqual([202, "later"])
  expect(done).toEqual(["code", "http", "later"])
  await worker.dispose()
})

test("a run that was enqueued by its contract is cancelled with its undo", async () => {
  const { run, add, work, fails } = await setUp(Jobs.layerMemory)
  const { done, undoable } = makeSteps()
  const gate = makeGate()
  const Flow = Action.contract("flow", {})
  const execute = () => Effect.andThen(undoable("a"), Workflow.step("gate", gate.action, {}))
  await work([Action.implement(Flow, { execute }).pipe(Workflow.durable())])
  const id = await add(Flow)
  await gate.begun
  await run(Jobs.cancel(id))
  gate.open()
  await fails(id)
  expect(done).toEqual(["a", "undo a"])
})

test("a job's timeout limits each attempt at a step, and a hook's timeout cuts no step short", async () => {
  const { add, work, result } = await setUp(Jobs.layerMemory)
  let begun = 0
  const slow = Action.make("slow", {
    execute: () =>
      Effect.andThen(
        Effect.sync(() => begun++),
        Effect.sleep(100),
      ),
  })
  const flow = workflow("flow", () =>
    Effect.match(Workflow.step("slow", slow, {}, { attempts: 1 }), {
      onSuccess: () => "done",
      onFailure: ({ _tag }) => _tag,
    }),
  )
  await work([flow], {}, Hooks.layer("flow", { around: (execute) => Effect.timeout(execute, 50) }))
  expect([await result(await add(flow, {}, { timeout: 10 })), await result(await add(flow)), begun]).toEqual([
    "Timeout",
    "done",
    2,
  ])
})

test("a worker that stops lets the running step end and starts no other, also past a worker that lacks the action", async () => {
  const { run, add, work, fails, until } = await setUp(Jobs.layerMemory)
  const { done, note, plain } = makeSteps()
  const gate = makeGate()
  const flow = workflow("flow", () =>
    Effect.andThen(Workflow.step("gate", gate.action, {}, { undo: () => plain("undo") }), plain("next")),
  )
  const worker = await work([flow], { grace: "1 minute" })
  const id = await add(flow)
  await gate.begun
  setTimeout(gate.open, 30)
  await worker.dispose()
  await until(id, { state: "queued", timeline: [{ name: "gate" }] })

  await run(Jobs.cancel(id))
  const other = await work([note])
  await until(id, { unlisted: true })
  await other.dispose()
  await work([flow])
  await fails(id)
  expect(done).toEqual(["undo"])
})

test("a child's undo that fails is named in the reason of its cancelled parent", async () => {
  const { run, add, work, waits, fails } = await setUp(Jobs.layerMemory)
  const undo = () => Workflow.step("refund", refuse, {})
  const child = workflow("child", () =>
    Effect.andThen(
      Workflow.step("charge", makeSteps().note, { text: "" }, { undo }),
      Workflow.wait("approval", Decision),
    ),
  )
  const flow = workflow("flow", () => Workflow.step("child", child, {}))
  await work([flow, child])
  const id = await add(flow)
  await waits((await waits(id, "child")).waitsFor![0]!.job, "approval")
  await run(Jobs.cancel(id))
  expect((await fails(id)).reason).toMatch(/The undo of "child" has failed[^]*The undo of "charge" has failed/)
})

test("a signal that is refused after its sender's commit is logged", async () => {
  const { run, add, logs } = await setUp(Layer.merge(Jobs.layerMemory, sqlLayer(":memory:")))
  const id = await add(workflow("flow", function* () {}))
  await run(
    SqlClient.use((sql) =>
      sql.withTransaction(Effect.andThen(Jobs.cancel(id), Workflow.send(Decision, id, { ok: true }))),
    ),
  )
  expect(logs.lines).toMatchObject([
    { level: "Warn", text: expect.stringContaining("has not taken the signal decision") },
  ])
})

test("what Rule.user provides serves the body and `after` in every turn", async () => {
  const { run, work, waits, send, result, queue } = await setUp(Jobs.layerMemory)
  const Member = Schema.Struct({ roles: Schema.Array(Schema.String) })
  class Me extends Context.Service<Me, typeof Member.Type>()("test/Me") {}
  let seen: unknown
  const flow = workflow("flow", () => Effect.andThen(Workflow.wait("approval", Decision), Me), {
    rules: [Rule.user(Me, Member)],
    after: () => Me.useSync((me) => (seen = me)),
  })
  await work([flow])
  const { id } = await run(asAda(Jobs.enqueue(flow, {}, { queue })))
  await waits(id, "approval")
  await send(id)
  expect([await result(id), seen]).toEqual([{ roles: ["buyer"] }, { roles: ["buyer"] }])
})

test("a step's key is the same for each attempt, and for no other step or run", async () => {
  const { add, work, result } = await setUp(Jobs.layerMemory)
  const keys: Array<unknown> = []
  const flaky = Action.make("flaky", {
    execute: () =>
      Effect.flatMap(
        Jobs.current,
        (job) => (keys.push(job!.stepKey), job!.attempt === 1 ? Effect.die("Once") : Effect.void),
      ),
  })
  const flow = workflow("flow", () =>
    Effect.forEach(["a", "b"], (name) => Effect.as(Workflow.step(name, flaky, {}, { backoff: 1 }), name)),
  )
  await work([flow])
  for (const _ of [1, 2]) await result(await add(flow))
  expect(keys.map((key) => keys.indexOf(key))).toEqual([0, 0, 2, 2, 4, 4, 6, 6])
})
