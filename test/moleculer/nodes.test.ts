import { setTimeout } from "node:timers/promises"
import { Effect, Layer, ManagedRuntime, Schema, Stream } from "effect"
import { Action } from "stagecraft"
import { Remote } from "stagecraft/remote"
import { test, type TestContext } from "vitest"
import { silent } from "../support/effects.ts"
import { linkTo } from "../support/link.ts"
import { onEachSystem, type System } from "./systems.ts"

const Where = Action.contract("old.where", { output: Schema.String })
const Hang = Action.contract("old.hang")
const poll = { timeout: 15_000, interval: 20 }

const work = (name: string) =>
  Action.make("new.work", { output: Schema.String, execute: () => Effect.as(Effect.sleep(20), name) })

/** Starts nodes of either kind, which end with the test. */
const using = (system: System, { onTestFinished }: TestContext) => ({
  startOld: async (options = {}) => {
    const actions = { where: () => broker.nodeID, hang: () => new Promise(() => {}) }
    const broker = system.makeBroker(options, { name: "old", actions })
    onTestFinished(() => broker.stop())
    await broker.start()
    return broker
  },
  startOurs: async (actions: ReadonlyArray<ReturnType<typeof work>> = [], options = {}, url = system.url) => {
    const node = ManagedRuntime.make(
      Remote.serve(actions).pipe(Layer.provideMerge(system.layer(options, url)), Layer.provideMerge(silent)),
    )
    onTestFinished(() => node.dispose())
    await node.runPromise(Effect.void)
    return node
  },
  makeLink: async () => {
    const link = await linkTo(system.url)
    onTestFinished(link.close)
    return link
  },
})

onEachSystem("nodes", (newSystem, { server }) => {
  test("nodes of Moleculer's join, share calls, leave and come back", async (context) => {
    const { expect } = context
    const { startOld, startOurs } = using(newSystem(), context)
    const ours = await startOurs()
    const changes: Array<string> = []
    const ofFirst = Stream.filter(Remote.changes, ({ node }) => node.name === "first")
    ours.runFork(Stream.runForEach(ofFirst, ({ type }) => Effect.sync(() => changes.push(type))))
    const waiting = ours.runPromise(Remote.waitFor([Where]))
    const [first] = await Promise.all([startOld({ nodeID: "first" }), startOld({ nodeID: "second" }), waiting])
    const where = async (options = {}) =>
      [...new Set(await ours.runPromise(Effect.replicateEffect(Remote.call(Where, {}, options), 4)))].sort()
    await expect.poll(where, poll).toEqual(["first", "second"])
    expect(await where({ node: "first" })).toEqual(["first"])
    expect(await where({ shardKey: "a" })).toHaveLength(1)

    const hanging = ours.runPromise(Effect.flip(Remote.call(Hang, {}, { node: "first" })))
    await first.stop()
    expect(await hanging).toMatchObject({ _tag: "Unavailable", message: expect.stringContaining('"first" is gone') })
    expect(await where()).toEqual(["second"])

    await startOld({ nodeID: "first" })
    await expect.poll(where, poll).toEqual(["first", "second"])
    expect(changes.filter((type) => type !== "changed")).toEqual(["joined", "left", "joined"])
  })

  test("a node that falls silent is gone until it speaks, and one that is only quiet stays", async (context) => {
    const { expect } = context
    const { startOld, startOurs } = using(newSystem(), context)
    let isMute = false
    const muting = { transitPublish: (next) => (packet) => (isMute ? Promise.resolve() : next(packet)) }
    const [, quiet] = await Promise.all([
      startOld({ nodeID: "frozen", middlewares: [muting], heartbeatInterval: 1 }),
      startOld({ nodeID: "quiet", heartbeatInterval: 600 }),
    ])
    const ours = await startOurs([], { patience: "2 seconds" })
    const callOn = (node) => ours.runPromise(Effect.result(Remote.call(Where, {}, { node })))
    await expect.poll(() => callOn("frozen"), poll).toMatchObject({ success: "frozen" })
    isMute = true
    expect(await callOn("frozen")).toMatchObject({ failure: { message: expect.stringContaining("may have run") } })
    isMute = false
    await expect.poll(() => callOn("frozen"), poll).toMatchObject({ success: "frozen" })
    expect(await callOn("quiet")).toMatchObject({ success: "quiet" })
    // Only a heartbeat tells it.
    const listed = await quiet.call("$node.list")
    expect(listed.find(({ client }) => client.type === "stagecraft").cpu).toEqual(expect.any(Number))
  })

  test("a rolling restart of our nodes fails none of Moleculer's calls", async (context) => {
    const { expect } = context
    const { startOld, startOurs } = using(newSystem(), context)
    const [broker, first] = await Promise.all([startOld(), startOurs([work("first")])])
    await broker.waitForServices("new", 5000, 20)
    const outcomes = new Set<string>()
    let isOver = false
    const keepCalling = async () => {
      while (!isOver) outcomes.add(await broker.call("new.work").catch(String))
    }
    const callers = Array.from({ length: 10 }, (_, at) => setTimeout(at * 2).then(keepCalling))
    const second = await startOurs([work("second")])
    await first.dispose()
    const third = await startOurs([work("third")])
    await second.dispose()
    isOver = true
    await Promise.all(callers)
    expect([...outcomes].sort()).toEqual(["first", "second", "third"])
    await third.dispose()
    const listAvailable = async () => (await broker.call("$node.list", { onlyAvailable: true })).map(({ id }) => id)
    await expect.poll(listAvailable, poll).toEqual([broker.nodeID])
  })

  test("our node fails its calls when its connection is lost, and then joins again", async (context) => {
    const { expect } = context
    const system = newSystem()
    const { startOld, startOurs, makeLink } = using(system, context)
    const link = await makeLink()
    const [, ours] = await Promise.all([startOld(), startOurs([work("ours")], {}, link.url)])
    await ours.runPromise(Remote.waitFor([Hang]))
    const hanging = ours.runPromise(Effect.flip(Remote.call(Hang, {})))
    link.retarget("tcp://127.0.0.1:1")
    link.cut()
    expect(await hanging).toMatchObject({ _tag: "Unavailable" })
    const late = await startOld({ nodeID: "late" })
    link.retarget(system.url)
    await expect.poll(() => late.call("new.work").catch(String), poll).toBe("ours")
    await expect.poll(() => ours.runPromise(Remote.call(Where, {}, { node: "late" })), poll).toBe("late")
  })

  test("our node does not start under a name that Moleculer's has, which would end that one", async (context) => {
    const { expect } = context
    const { startOld, startOurs } = using(newSystem(), context)
    const broker = await startOld({ nodeID: "web.1" })
    const fatal: Array<string> = []
    broker.fatal = (message) => fatal.push(message)
    const [taken, free] = await Promise.allSettled(["web.1", "web.2"].map((node) => startOurs([work(node)], { node })))
    expect(taken).toMatchObject({ reason: { message: 'Another node is named "web.1"' } })
    expect(free).toMatchObject({ status: "fulfilled" })
    await expect.poll(() => broker.call("new.work", {}, { nodeID: "web.2" }), poll).toBe("web.2")
    expect(fatal).toEqual([])
  })

  if (server !== "nats") return

  test("a call that NATS is to balance is refused by name", async (context) => {
    const { startOld, startOurs } = using(newSystem(), context)
    const [broker] = await Promise.all([startOld({ disableBalancer: true }), startOurs([work("ours")])])
    await broker.waitForServices("new", 5000, 20)
    await context.expect(broker.call("new.work")).rejects.toThrow("disableBalancer, which is not supported")
  })
})
