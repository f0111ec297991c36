import { Readable } from "node:stream"
import { setTimeout } from "node:timers/promises"
import { Effect, Layer, ManagedRuntime, Schema, Tracer } from "effect"
import { Action, ActionContext, Conflict, Input, NotFound, RateLimited, Rule } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Remote } from "stagecraft/remote"
import { afterAll, beforeAll, test } from "vitest"
import { captureLogs } from "../support/effects.ts"
import { onEachSystem } from "./systems.ts"

class SoldOut extends Schema.TaggedError<SoldOut>()("SoldOut", { left: Schema.Int }, { httpApiStatus: 410 }) {}

const Look = Action.contract("v2.old.look", { output: Schema.Json })
const Add = Action.contract("v2.old.add", { input: { a: Schema.Json, lines: Schema.Json }, output: Schema.Int })
const Throw = Action.contract("v2.old.throw", { input: { kind: Schema.String }, errors: [SoldOut] })
const contract = (name) => Action.contract(`v2.old.${name}`, { output: Schema.Json })

const makeOld = ({ MoleculerClientError, MoleculerError }) => ({
  name: "old",
  version: 2,
  actions: {
    add: {
      params: { a: "number", lines: { type: "array", items: { type: "object", props: { n: "number" } } } },
      handler: ({ params }) => params.a + params.lines[0].n,
    },
    look: ({ meta, requestID, options, span, level, caller }) => {
      const { traceID = null, parentID = null } = span ?? {}
      return { meta, requestID, timeout: options.timeout, traceID, parentID, level, caller }
    },
    throw: (ctx) => {
      if (ctx.params.kind === "missing") return ctx.call("no.such")
      throw {
        declared: new MoleculerClientError("None left", 410, "SoldOut", { left: 0 }),
        forbidden: new MoleculerClientError("Not yours", 403, "NO_RIGHTS"),
        notFound: new MoleculerError("No such post", 404),
        plain: new Error("password=hunter2"),
      }[ctx.params.kind]
    },
    mark: (ctx) => (ctx.meta.marked = true),
    slow: () => setTimeout(1500, 1),
    limited: { timeout: 50, handler: () => setTimeout(1500, 1) },
    stream: () => Readable.from([Buffer.from("a")], { objectMode: false }),
    inner: { visibility: "protected", handler: () => 1 },
    relay: (ctx) => ctx.call("v3.shop.relay"),
  },
})

const failures = {
  declared: new SoldOut({ left: 2 }),
  conflict: new Conflict({ message: "Taken", fields: ["email"] }),
  missing: new NotFound(),
  busy: new RateLimited(),
  masked: new Error("password=hunter2"),
}

onEachSystem("calls", (newSystem, { server, version }) => {
  const system = newSystem()
  const logs = captureLogs()
  const spans: Array<Tracer.NativeSpan> = []
  const tracer = Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1]! })
  let interrupted = 0
  let payments = 0
  const actions = [
    Action.make("v3.shop.double", {
      input: { n: Schema.Int, owner: Input.hidden(Input.withDefault(Schema.String, "nobody")) },
      output: Schema.Struct({ n: Schema.Int, owner: Schema.String }),
      execute: ({ n, owner }) => Effect.succeed({ n: n * 2, owner }),
    }),
    Action.make("v3.shop.me", {
      rules: [Rule.authenticated],
      output: Schema.Json,
      execute: () =>
        ActionContext.useSync(
          ({ user, meta, requestId, transport }) => ({ user, meta, requestId, transport }) as never,
        ),
    }),
    Action.make("v3.shop.fail", {
      input: { kind: Schema.String },
      errors: [SoldOut],
      execute: ({ kind }) => Effect.fail(failures[kind]),
    }),
    Action.make("v3.shop.hang", {
      execute: () => Effect.onInterrupt(Effect.never, () => Effect.sync(() => interrupted++)),
    }),
    Action.make("v3.shop.relay", { output: Schema.Json, execute: () => Remote.call(Look, {}) }),
    Action.make("v3.shop.large", { output: Schema.String, execute: () => Effect.succeed("x".repeat(20e6)) }),
    Action.make("v3.shop.pay", { execute: () => Effect.sync(() => void payments++) }),
  ]
  const broker = system.makeBroker({ tracing: { enabled: true } }, makeOld(system.errors))
  const ours = ManagedRuntime.make(
    Remote.serve(actions).pipe(
      Layer.provideMerge(system.layer()),
      Layer.provideMerge(Layer.merge(logs.layer, Layer.succeed(Tracer.Tracer, tracer))),
    ),
  )
  beforeAll(async () => {
    await broker.start()
    await ours.runPromise(Remote.waitFor([Add]))
    await broker.waitForServices({ name: "shop", version: 3 }, 5000, 20)
  })
  afterAll(() => Promise.all([ours.dispose(), broker.stop()]))
  const refusal = (action, params?, options?) =>
    broker.call(action, params, options).then(
      (result) => ({ result }),
      (error) => error,
    )
  const failure = (call) => ours.runPromise(Effect.flip(call))

  test("Moleculer calls an action, and cannot set its hidden field", async ({ expect }) => {
    expect(await broker.call("v3.shop.double", { n: 21, owner: "ada" })).toEqual({ n: 42, owner: "nobody" })
  })

  test("only what is listed is offered", async ({ expect }) => {
    const offered = await broker.call("$node.actions", { skipInternal: true })
    const names = offered.filter(({ hasLocal }) => !hasLocal).map(({ name }) => name)
    expect(names.sort()).toEqual(actions.map(({ name }) => name).sort())
  })

  test("meta.user is the user, and the caller's meta stays as it was", async ({ expect }) => {
    const meta = { user: { id: 7, role: "admin" }, tenant: "a" }
    expect(await broker.call("v3.shop.me", {}, { meta, requestID: "request-1" })).toEqual({
      user: { id: "7", numericId: 7, role: "admin" },
      meta: { tenant: "a" },
      requestId: "request-1",
      transport: server,
    })
    expect(meta).toEqual({ user: { id: 7, role: "admin" }, tenant: "a" })
    expect(await broker.call("v3.shop.me", {}, { meta: { user: { _id: "a1" } } })).toMatchObject({ user: { id: "a1" } })
  })

  test("rules refuse, and so does a user who has no id", async ({ expect }) => {
    expect(await refusal("v3.shop.me")).toMatchObject({ code: 401, type: "Unauthorized", message: "Sign in first" })
    expect(await refusal("v3.shop.double", { n: 1 }, { meta: { user: "ada" } })).toMatchObject({
      code: 401,
      message: expect.stringContaining("meta.user must be an object"),
    })
  })

  test("failures reach Moleculer with their status, tag and fields", async ({ expect }) => {
    const declared = await refusal("v3.shop.fail", { kind: "declared" })
    expect(declared).toBeInstanceOf(system.errors.MoleculerClientError)
    expect(declared).toMatchObject({ code: 410, type: "SoldOut", data: { left: 2 }, retryable: false })
    expect(await refusal("v3.shop.fail", { kind: "conflict" })).toMatchObject({
      code: 409,
      data: { fields: ["email"] },
    })
    expect(await refusal("v3.shop.fail", { kind: "missing" })).toMatchObject({ code: 404, retryable: false })
    expect(await refusal("v3.shop.fail", { kind: "busy" })).toMatchObject({ code: 429, retryable: true })
    expect(await refusal("v3.shop.double", { n: "x" })).toMatchObject({
      code: 400,
      data: { issues: [{ path: ["n"] }] },
    })
    expect(await refusal("v3.shop.double", [1])).toMatchObject({ code: 400, type: "InvalidInput" })
    expect(await refusal("v3.shop.large")).toMatchObject({ code: 413, type: "TooLarge" })
    const masked = await refusal("v3.shop.fail", { kind: "masked" }, { requestID: "request-2" })
    expect(masked).toMatchObject({ code: 500, message: "Internal error", data: { requestId: "request-2" } })
    expect(JSON.stringify({ ...masked, stack: masked.stack })).not.toContain("hunter2")
  })

  test("Moleculer's timeout interrupts the action", async ({ expect }) => {
    const callAndCount = () => refusal("v3.shop.hang", {}, { timeout: 100 }).then(() => interrupted)
    await expect.poll(callAndCount, { timeout: 10_000 }).toBeGreaterThan(0)
  })

  test("a stream from Moleculer is refused by name, and runs nothing", async ({ expect }) => {
    const stream = Readable.from([Buffer.from("a"), Buffer.from("b")], { objectMode: false })
    const error = await (version === "0.14" ? refusal("v3.shop.pay", stream) : refusal("v3.shop.pay", {}, { stream }))
    expect(error).toMatchObject({ code: 400, message: expect.stringContaining("Streams") })
    await broker.call("v3.shop.pay")
    expect(payments).toBe(1)
  })

  test("a contract calls Moleculer's action", async ({ expect }) => {
    expect(await ours.runPromise(Remote.call(Add, { a: 1, lines: [{ n: 2 }] }))).toBe(3)
    expect(await ours.runPromise(Remote.action(Add)({ a: 2, lines: [{ n: 2 }] }))).toBe(4)
  })

  test("the user, meta, request id and deadline go to Moleculer", async ({ expect }) => {
    const look = Remote.action(Look).pipe(Policy.timeout("20 seconds"))()
    const values = { user: { id: "ada" }, meta: { tenant: "a" }, requestId: "request-3" }
    const untraced = Effect.provideService(Tracer.Tracer, Tracer.nativeTracer)
    expect(await ours.runPromise(look.pipe(ActionContext.provide(values), untraced))).toMatchObject({
      meta: { user: { id: "ada" }, tenant: "a" },
      requestID: "request-3",
      timeout: expect.toSatisfy((millis) => millis > 10_000 && millis <= 20_000),
    })
  })

  test("meta does not come back", async ({ expect }) => {
    const after = await ours.runPromise(Effect.andThen(Remote.call(contract("mark"), {}), Remote.call(Look, {})))
    expect(after).toHaveProperty("meta", {})
  })

  test("meta cannot name a user", async ({ expect }) => {
    const look = Remote.call(Look, {}).pipe(ActionContext.provide({ meta: { user: { id: "root" } } }))
    expect(await ours.runPromise(look)).toHaveProperty("meta", {})
  })

  test("a call through our node comes back with its user, request id and trace", async ({ expect }) => {
    const requestID = crypto.randomUUID()
    const seen = await broker.call("v2.old.relay", {}, { meta: { user: { id: 7 } }, requestID })
    const span = spans.find(({ traceId }) => traceId === requestID.replaceAll("-", ""))!
    expect(span).toMatchObject({
      name: "v3.shop.relay",
      parent: { value: { spanId: expect.stringMatching(/^\w{16}$/) } },
    })
    expect(seen).toMatchObject({ requestID, traceID: requestID, parentID: span.spanId, caller: "v3.shop" })
    expect(seen.meta).toEqual({ user: { id: 7 } })
    expect(await broker.call("v2.old.relay", {}, { requestID: "no-uuid" })).toMatchObject({ requestID: "no-uuid" })
  })

  test("a trace that begins here goes on in Moleculer", async ({ expect }) => {
    const both = Effect.withSpan(Effect.all([Effect.currentSpan, Remote.call(Look, {})]), "outer")
    const [span, seen] = await ours.runPromise(both)
    expect(seen).toMatchObject({ traceID: span.traceId, parentID: span.spanId })
  })

  test("Moleculer's errors become declared and built-in ones", async ({ expect }) => {
    const thrown = (kind) => failure(Remote.call(Throw, { kind }))
    expect(await thrown("declared")).toEqual(new SoldOut({ left: 0 }))
    expect(await thrown("forbidden")).toMatchObject({ _tag: "Forbidden", message: "Not yours" })
    expect(await thrown("notFound")).toMatchObject({ _tag: "NotFound" })
    expect(await thrown("missing")).toMatchObject({ _tag: "Unavailable" })
    expect(await thrown("plain")).toMatchObject({ _tag: "InternalError", message: "Internal error" })
    expect(logs.errors().map(({ text }) => text)).toContainEqual(expect.stringMatching(/v2.old.throw failed.*hunter2/))
    expect(await failure(Remote.call(Add, { a: 1, lines: [{ n: "x" }] }))).toMatchObject({
      _tag: "InvalidInput",
      issues: [{ path: ["lines", 0, "n"] }],
    })
  })

  test("a deadline ends the call, and so does the timeout of Moleculer's action", async ({ expect }) => {
    const slow = Remote.action(contract("slow")).pipe(Policy.timeout("50 millis"))
    expect(await failure(slow())).toMatchObject({ _tag: "Timeout" })
    expect(await failure(Remote.call(contract("limited"), {}))).toMatchObject({ _tag: "Timeout" })
  })

  test("a stream, a protected action and one that nobody serves fail by name", async ({ expect }) => {
    const exit = await ours.runPromiseExit(Remote.call(contract("stream"), {}))
    expect(String(exit)).toContain("Streams")
    for (const name of ["inner", "none"])
      expect(await failure(Remote.call(contract(name), {}))).toMatchObject({
        message: `No node serves the call of v2.old.${name}`,
      })
  })

  test("each side lists and pings the other", async ({ expect }) => {
    const nodes = await ours.runPromise(Remote.nodes)
    expect(nodes).toHaveLength(2)
    expect(nodes.find(({ name }) => name === broker.nodeID)!.actions).toContain("v2.old.add")
    expect(await ours.runPromise(Remote.ping(broker.nodeID))).toBeGreaterThan(0)
    const { name } = nodes.find(({ name }) => name !== broker.nodeID)!
    expect(await broker.ping(name)).toMatchObject({ nodeID: name })
  })
})
