import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import { Effect, Fiber, Layer, ManagedRuntime, Schema, Stream } from "effect"
import { Action, ActionContext } from "stagecraft"
import { Events } from "stagecraft/events"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Remote } from "stagecraft/remote"
import { afterAll, beforeAll, test, vi } from "vitest"
import { captureLogs } from "../support/effects.ts"
import { onEachSystem } from "./systems.ts"

const define = (name: string) => Events.make(name, { n: Schema.Int })
const poll = { timeout: 10_000, interval: 20 }

onEachSystem("events", (newSystem) => {
  const system = newSystem()
  const logs = captureLogs()
  const heard: Array<{ by: string; on: string; event: unknown; n: number; user: unknown }> = []
  /** Who has heard the event, in order of their names. */
  const hearers = (name: string) => heard.flatMap(({ event, by, n }) => (event === name ? `${by} ${n}` : [])).sort()
  const places = (name: string, who: string) =>
    new Set(heard.flatMap(({ event, by, on }) => (event === name && by === who ? on : [])))

  const service = (name: string, on: string, pattern: string, group?: string) => ({
    name,
    events: {
      [pattern]: {
        group,
        context: true,
        handler: ({ eventName, params, meta }) =>
          void heard.push({ by: group ?? name, on, event: eventName, n: params?.n, user: meta.user }),
      },
    },
  })
  const brokers = ["a", "b"].map((on) =>
    system.makeBroker(
      {},
      service("stats", on, "shop.**"),
      service("archive", on, "shop.?ut.*", "audit"),
      service("mail", on, "moving.*"),
    ),
  )

  let failuresLeft = 1
  const record = (by: string, on: string) =>
    Action.make(`on.${by}`, {
      input: { n: Schema.Int },
      execute: Effect.fn(function* ({ n }) {
        const { meta, user } = yield* ActionContext
        if (meta.event === "shop.in.flaky" && by === "search" && failuresLeft-- > 0) return yield* Effect.die("Not now")
        heard.push({ by, on, event: meta.event, n, user })
      }),
    })
  // Each has a job store of its own.
  const nodes = ["c", "d"].map((on) =>
    ManagedRuntime.make(
      Layer.mergeAll(
        Events.subscribe("shop.*.*", record("search", on), { group: "search" }),
        Events.subscribe("shop.in.*", record("billing", on), { group: "billing" }),
        Events.subscribe("moving.*", record("mail", on), { group: "mail" }),
        Events.listen(["shop.**", "lone.*"], record("cache", on)),
      ).pipe(
        Layer.provideMerge(Layer.merge(Jobs.layerMemory, system.layer())),
        Layer.provideMerge(Layer.merge(logs.layer, SqliteClient.layer({ filename: ":memory:" }))),
      ),
    ),
  )
  const [broker] = brokers
  const ours = nodes[0]!
  beforeAll(async () => {
    await Promise.all(brokers.map((each) => each.start()))
    await Promise.all(nodes.map((node) => node.runPromise(Effect.void)))
    const countOffering = async () =>
      (await broker.call("$node.list", { withServices: true })).filter(({ services }) => services.length > 3).length
    await vi.waitUntil(async () => (await countOffering()) === 4, poll)
    await vi.waitUntil(async () => (await ours.runPromise(Remote.nodes)).length === 4, poll)
  })
  afterAll(() => Promise.all([...nodes.map((node) => node.dispose()), ...brokers.map((each) => each.stop())]))

  test("Moleculer's emit reaches each of our groups once, as its user", async ({ expect }) => {
    await broker.emit("shop.in.paid", { n: 1 }, { meta: { user: { id: "ada" } } })
    await expect.poll(() => hearers("shop.in.paid"), poll).toEqual(["billing 1", "search 1", "stats 1"])
    expect(heard.find(({ event, by }) => event === "shop.in.paid" && by === "search")!.user).toEqual({ id: "ada" })
  })

  test("an emit to chosen groups reaches those alone", async ({ expect }) => {
    await broker.emit("shop.in.chosen", { n: 1 }, { groups: ["billing"] })
    await broker.emit("shop.in.chosen", { n: 2 }, { groups: ["search"] })
    await expect.poll(() => hearers("shop.in.chosen"), poll).toEqual(["billing 1", "search 2"])
  })

  test("an event that has arrived is a job, and is tried again", async ({ expect }) => {
    await broker.emit("shop.in.flaky", { n: 1 }, { groups: ["search"] })
    await expect.poll(() => hearers("shop.in.flaky"), poll).toEqual(["search 1"])
    expect(failuresLeft).toBe(-1)
  })

  test("Moleculer's broadcast reaches each listener", async ({ expect }) => {
    await broker.broadcast("shop.in.all", { n: 1 })
    await expect.poll(() => hearers("shop.in.all"), poll).toEqual(["cache 1", "cache 1", "stats 1", "stats 1"])
  })

  test("a watcher gets a broadcast that is sent as soon as it watches", async ({ expect }) => {
    const watch = Events.watch("watch", [define("live.tick")], { rules: [], eventRules: [] })
    const watched = Effect.gen(function* () {
      const first = yield* Effect.forkChild(Stream.runHead(yield* watch()))
      yield* Effect.promise(() => broker.broadcast("live.tick", { n: 1 }))
      return yield* Fiber.join(first)
    })
    expect(await ours.runPromise(Effect.scoped(watched))).toMatchObject({ value: { payload: { n: 1 } } })
  })

  test("our emit reaches each group once, and a group's nodes take turns", async ({ expect }) => {
    const emit = (n) => Events.emit(define("shop.out.paid"), { n }).pipe(ActionContext.provide({ user: { id: "bob" } }))
    await ours.runPromise(Effect.forEach([1, 2], emit))
    await expect
      .poll(() => hearers("shop.out.paid"), poll)
      .toEqual(["audit 1", "audit 2", "search 1", "search 2", "stats 1", "stats 2"])
    expect(places("shop.out.paid", "audit")).toEqual(new Set(["a", "b"]))
    expect(heard.find(({ event, by }) => event === "shop.out.paid" && by === "stats")!.user).toEqual({ id: "bob" })
  })

  test("a group that runs on both sides gets each event once", async ({ expect }) => {
    await ours.runPromise(Events.emit(define("moving.on"), { n: 1 }))
    for (const n of [2, 3, 4]) await broker.emit("moving.on", { n })
    await expect.poll(() => hearers("moving.on"), poll).toEqual(["mail 1", "mail 2", "mail 3", "mail 4"])
  })

  test("our broadcast reaches every node of either kind", async ({ expect }) => {
    await ours.runPromise(Events.broadcast(define("shop.all"), { n: 1 }))
    await expect.poll(() => hearers("shop.all"), poll).toEqual(["cache 1", "cache 1", "stats 1", "stats 1"])
  })

  test("what is emitted in a transaction is sent only if that commits", async ({ expect }) => {
    const save = Action.make("save", {
      input: { n: Schema.Int },
      execute: ({ n }) =>
        Effect.andThen(Events.emit(define("shop.saved"), { n }), n === 1 ? Effect.fail("No") : Effect.void),
    }).pipe(Policy.transactional())
    await ours.runPromise(Effect.forEach([1, 2], (n) => Effect.ignore(save({ n }))))
    await expect.poll(() => hearers("shop.saved"), poll).toEqual(["stats 2"])
  })

  test("an event that cannot be passed on is named in a log", async ({ expect }) => {
    await broker.broadcast("shop.in.number", 5)
    await broker.broadcast("shop.in.some", { n: 1 }, { groups: ["search"] })
    await broker.emit("lone.one", { n: 1 })
    for (const text of [/"shop.in.number".*not an object/, /"shop.in.some".*chosen groups/, /"lone.one".*is emitted/])
      await expect.poll(() => logs.lines.map(({ text }) => text), poll).toContainEqual(expect.stringMatching(text))
    expect(hearers("shop.in.some")).toEqual([])
  })
})
