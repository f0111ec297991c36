import { once } from "node:events"
import type { AddressInfo } from "node:net"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { Effect, Exit, Fiber, Layer, Redacted, Schedule, Schema, Scope, Stream } from "effect"
import {
  Action,
  Authenticator,
  ErrorHandler,
  InternalError,
  InvalidInput,
  Limits,
  NotFound,
  ResponseHandler,
  TooLarge,
  Unauthorized,
  Unavailable,
} from "stagecraft"
import { Http } from "stagecraft/http"
import { Ws } from "stagecraft/ws"
import { describe, expect, onTestFinished, test } from "vitest"
import { WebSocketServer } from "ws"
import { serving, silent } from "../support/effects.ts"
import { eventually as eventuallyWithin, freePort, startNode } from "../support/processes.ts"
import { makeActions } from "./actions.ts"
import { Archived, contracts } from "./contracts.ts"
import { proxyTo } from "./proxy.ts"

const run = Effect.runPromise
const failure = <E>(effect: Effect.Effect<unknown, E>) => run(Effect.flip(effect))
const eventually = (check: () => unknown) => eventuallyWithin(check, 15_000)
const live = (missed: boolean) => ({ event: "$live", missed })
const note = { event: "noted", payload: { owner: "ada", at: new Date(7) } }
const unavailable = (text: string) =>
  expect.objectContaining({ _tag: "Unavailable", message: expect.stringContaining(text) })

const open = async (url: string, options: Partial<Ws.ClientOptions> = {}) => {
  const scope = Scope.makeUnsafe()
  const close = () => run(Scope.close(scope, Exit.void))
  onTestFinished(close)
  const made = Ws.client(contracts, { url: `${url}/ws`, token: "ada", reconnect: Schedule.spaced(20), ...options })
  return { client: await run(made.pipe(Scope.provide(scope), Effect.provide(silent))), close }
}

const setUp = async (options: Partial<Ws.ClientOptions> = {}, layer: Layer.Layer<never> = silent, ws?: Ws.Options) => {
  const { seen, actions } = makeActions()
  const auth = { users: new Set(["ada", "bob (ü, 1)"]), isBroken: false }
  const Auth = Authenticator.layer(({ token }) => {
    const id = token && Redacted.value(token)
    if (id && auth.isBroken) return Effect.die("down")
    return Effect.succeed(id && auth.users.has(id) ? { id } : undefined)
  })
  const server = await serving(Http.api([]), Layer.mergeAll(Auth, silent, layer), { routes: Ws.layer(actions, ws) })
  const proxy = await proxyTo(server.port)
  return { seen, auth, server, proxy, ...(await open(proxy.url, options)) }
}

const follow = <A, E>(stream: Stream.Stream<A, E>) => {
  const heard: Array<A> = []
  const fiber = Effect.runFork(Stream.runForEach(stream, (item) => Effect.sync(() => heard.push(item))))
  onTestFinished(() => run(Fiber.interrupt(fiber)))
  return {
    heard,
    hears: (...items: Array<unknown>) => eventually(() => expect(heard).toEqual(items)),
    failure: () => failure(Fiber.join(fiber)),
  }
}

describe("calls", () => {
  test("results and errors come back as their types", async () => {
    const { client } = await setUp()
    const ids = [1, 2, 3]
    expect(await run(Effect.forEach(ids, (id) => client.notes.get({ id }), { concurrency: 3 }))).toEqual(
      ids.map((id) => ({ id, at: new Date(id) })),
    )
    expect(await run(client.notes.add({ owner: "ada" }))).toBeUndefined()
    expect(await failure(client.notes.get({ id: 0 }))).toStrictEqual(new Archived({ since: new Date(5) }))
    expect(await failure(client.notes.get({ id: 1.5 }))).toBeInstanceOf(InvalidInput)
    const masked = await failure(client.notes.get({ id: -1 }))
    expect(masked).toBeInstanceOf(InternalError)
    expect(masked).toMatchObject({ message: "Internal error", requestId: expect.stringMatching(/./) })
  })

  test("an ordinary action does for a contract, and one that is not served is NotFound", async () => {
    const { proxy } = await setUp()
    const input = { text: Schema.String }
    const echo = Action.make("echo", { input, output: Schema.String, execute: () => Effect.succeed("here") })
    const both = Effect.flatMap(Ws.client([echo, Action.contract("other")], { url: `${proxy.url}/ws` }), (client) =>
      Effect.all([client.echo({ text: "there" }), Effect.flip(client.other())]),
    )
    expect(await run(Effect.scoped(both))).toEqual(["there", expect.any(NotFound)])
  })

  test("handlers of the app's own are read by readResult and readError, or by the code", async () => {
    const Handlers = Layer.merge(
      ResponseHandler.layer(({ value, status }) =>
        Effect.succeed({ status, headers: {}, body: { ok: value ?? null } }),
      ),
      ErrorHandler.layer(({ error, status }) => Effect.succeed({ status, headers: {}, body: { no: error ?? null } })),
    )
    const { client, proxy } = await setUp(
      { readResult: (body: { ok }) => body.ok, readError: (body: { no }) => body.no },
      Handlers,
    )
    expect(await run(client.me())).toBe("ada")
    expect(await failure(client.notes.get({ id: 0 }))).toBeInstanceOf(Archived)
    expect(await failure((await open(proxy.url, { token: undefined })).client.me())).toBeInstanceOf(Unauthorized)
  })

  test("an interruption cancels the call on the server, and so does closing the client", async () => {
    const { client, seen, close } = await setUp()
    const first = Effect.runFork(client.hang())
    const second = failure(client.hang())
    await eventually(() => expect(seen.started).toBe(2))
    await run(Fiber.interrupt(first))
    await eventually(() => expect(seen.ended).toBe(1))
    await close()
    expect(await second).toEqual(unavailable("may have run"))
    await eventually(() => expect(seen.ended).toBe(2))
    expect(await failure(client.me())).toEqual(unavailable("The client is closed"))
  })

  test("a message over the limit is not sent, and harms no other call", async () => {
    const { client, proxy } = await setUp()
    expect(await failure(client.echo({ text: "x".repeat(2 ** 20) }))).toBeInstanceOf(TooLarge)
    expect(await run(client.me())).toBe("ada")
    expect(proxy.tries).toBe(1)
  })

  test("where the server's limit is lower, the large call is TooLarge and the others are Unavailable", async () => {
    const { client, seen } = await setUp({}, Limits.layer({ messageBytes: 500 }))
    const other = failure(client.hang())
    await eventually(() => expect(seen.started).toBe(1))
    expect(await failure(client.echo({ text: "é".repeat(300) }))).toBeInstanceOf(TooLarge)
    expect(await other).toEqual(unavailable("1009"))
    expect(await run(client.me())).toBe("ada")
  })

  test("a message or a result that does not fit ends no other call", async () => {
    const server = new WebSocketServer({ port: 0, host: "127.0.0.1" })
    onTestFinished(() => server.close())
    await once(server, "listening")
    const cancelled: Array<unknown> = []
    server.on("connection", (socket) =>
      socket.on("message", (data: Buffer) => {
        const { id, method, params } = JSON.parse(data.toString())
        const send = (message) => socket.send(JSON.stringify(message))
        if (method === "rpc.cancel") return void cancelled.push(params.id)
        for (const junk of ["{", "null", "[]", '{"id":999}', '{"method":"rpc.item"}', Buffer.of(255)]) socket.send(junk)
        if (method === "notes.add") return send({ id })
        if (method !== "count") return send({ id, result: params.text ?? 5 })
        send({ method: "rpc.open", params: { id } })
        send({ method: "rpc.item", params: { id, item: "one" } })
      }),
    )
    const { client } = await open(`http://127.0.0.1:${(server.address() as AddressInfo).port}`)
    await expect(run(client.me())).rejects.toThrow("The answer to me does not fit")
    await expect(run(client.notes.add({ owner: "" }))).rejects.toThrow("no result and no error")
    await expect(run(client.bytes({ chunks: 1 }))).rejects.toThrow("is no stream")
    await expect(run(Stream.runDrain(Stream.unwrap(client.count({ end: "done" }))))).rejects.toThrow("does not fit")
    expect(await run(client.echo({ text: "fine" }))).toBe("fine")
    expect(cancelled).toEqual([4])
  })

  test("senseless options are refused by name", () => {
    const url = "ws://127.0.0.1/ws"
    expect(() => Ws.client([], { url: "/ws" })).toThrow("Ws.client: url")
    expect(() => Ws.client([], { url: "localhost:8000" })).toThrow("Ws.client: url")
    for (const name of ["wait", "heartbeat", "backlogBytes"])
      expect(() => Ws.client([], { url, [name]: 0 })).toThrow(`Ws.client: ${name}`)
    expect(() => Ws.client([Action.contract("a"), Action.contract("a")], { url })).toThrow("two actions are named a")
  })
})

describe("streams", () => {
  test("items, bytes, and the error that ends a stream", async () => {
    const { client } = await setUp()
    const items = await run(client.count({ end: "done" }))
    expect(await run(Stream.runCollect(items))).toEqual([1n, 2n])
    await expect(run(Stream.runCollect(items))).rejects.toThrow("has been read already")
    const failing = follow(await run(client.count({ end: "fail" })))
    expect([await failing.failure(), failing.heard]).toEqual([expect.any(Archived), [1n, 2n]])
    expect(await run(Stream.runCollect(Stream.unwrap(client.bytes({ chunks: 2 }))))).toEqual([
      new Uint8Array(1000).fill(255),
      new Uint8Array(1000),
    ])
  })

  test("a reader that stops frees its place on the server", async () => {
    const { client } = await setUp({}, silent, { maxCalls: 1 })
    await run(Stream.runHead(Stream.unwrap(client.count({ end: "never" }))))
    await eventually(() => run(client.me()))
    await run(Stream.runHead(Ws.subscribe(client.notes.watch())))
    expect(await eventuallyWithin(() => run(client.me()), 5000)).toBe("ada")
  })

  test("a slow reader's stream fails after what was kept, and the socket goes on", async () => {
    const { client, proxy } = await setUp({ backlogBytes: 10_000 })
    const unread = await run(client.bytes({ chunks: 100 }))
    await setTimeout(300)
    expect(await run(client.me())).toBe("ada")
    const late = follow(unread)
    expect(await late.failure()).toEqual(unavailable("backlogBytes"))
    expect([late.heard.length, proxy.tries]).toEqual([8, 1])
  })

  test("a reader that keeps up gets more than the backlog", async () => {
    const { client } = await setUp()
    expect(await run(Stream.runCount(Stream.unwrap(client.bytes({ chunks: 20_000 }))))).toBe(20_000)
  })
})

describe("a lost connection", () => {
  test("a call and a stream in flight fail, and are not sent again", async () => {
    const { client, seen, proxy } = await setUp()
    const call = failure(client.hang())
    const stream = follow(await run(client.count({ end: "never" })))
    await stream.hears(1n, 2n)
    await eventually(() => expect(seen.started).toBe(2))
    proxy.drop()
    expect([await call, await stream.failure()]).toEqual([unavailable("may have run"), unavailable("may have run")])
    expect(await run(client.me())).toBe("ada")
    expect(seen.started).toBe(2)
  })

  test("a call waits for the connection; one whose wait has run out is never sent", async () => {
    const { client, seen, proxy } = await setUp({ wait: 1000 })
    await run(client.me())
    proxy.isDown = true
    proxy.drop()
    await eventually(() => expect(proxy.tries).toBeGreaterThan(1))
    expect(await failure(client.hang())).toEqual(unavailable("was not sent"))
    const waiting = run(client.me())
    proxy.isDown = false
    expect([await waiting, seen.started]).toEqual(["ada", 0])
  })

  test("a quiet connection is kept, and a dead one is replaced", async () => {
    const { client, proxy } = await setUp({ heartbeat: 150 })
    const watching = follow(Ws.subscribe(client.notes.watch()))
    await setTimeout(1000)
    await watching.hears(live(false))
    proxy.blackhole()
    expect(await failure(client.me())).toEqual(unavailable("stopped answering"))
    await watching.hears(live(false), live(true))
  })

  test("the default pauses grow", async () => {
    const proxy = Object.assign(await proxyTo(0), { isDown: true })
    await open(proxy.url, { reconnect: undefined, token: undefined })
    await eventually(() => expect(proxy.tries).toBeGreaterThan(1))
    await setTimeout(2000)
    expect(proxy.tries).toBeLessThan(6)
  })

  test("when the schedule ends, so do calls and subscriptions", async () => {
    const proxy = Object.assign(await proxyTo(0), { isDown: true })
    const { client } = await open(proxy.url, { reconnect: Schedule.recurs(2), token: undefined })
    expect(await follow(Ws.subscribe(client.notes.watch())).failure()).toEqual(unavailable("given up"))
    expect(await failure(client.me())).toEqual(unavailable("given up"))
    expect(proxy.tries).toBe(3)
  })
})

describe("signing in", () => {
  test("a token may have any characters", async () => {
    const { client } = await setUp({ token: Redacted.make("bob (ü, 1)") })
    expect(await run(client.me())).toBe("bob (ü, 1)")
  })

  test("a refused token is Unauthorized, and the next try waits for a call", async () => {
    let token = "wrong"
    const { client, proxy } = await setUp({ token: Effect.sync(() => token) })
    expect(await failure(client.echo({ text: "" }))).toBeInstanceOf(Unauthorized)
    const { tries } = proxy
    await setTimeout(200)
    expect(proxy.tries).toBe(tries)
    token = "ada"
    expect(await run(client.me())).toBe("ada")
  })

  test("a token that cannot be had is asked for again", async () => {
    let token: Effect.Effect<string, unknown> = Effect.fail("offline")
    const { client } = await setUp({ token: Effect.suspend(() => token), wait: 1000 })
    expect(await failure(client.me())).toEqual(unavailable("offline"))
    token = Effect.succeed("ada")
    expect(await run(client.me())).toBe("ada")
  })

  test("after an Unauthorized answer, a newer token is used at once", async () => {
    let token = "ada"
    const { client, auth } = await setUp({ token: Effect.sync(() => token) })
    await run(client.me())
    auth.users = new Set([(token = "renewed")])
    expect(await failure(client.me())).toBeInstanceOf(Unauthorized)
    expect(await run(client.me())).toBe("renewed")
  })

  test("a subscription goes on with a fresh token, and ends without one", async () => {
    let token = "ada"
    const { client, auth } = await setUp({ token: Effect.sync(() => token) }, silent, { recheck: 50 })
    const watching = follow(Ws.subscribe(client.notes.watch()))
    await watching.hears(live(false))
    auth.users = new Set([(token = "renewed")])
    await watching.hears(live(false), live(true))
    auth.users.clear()
    expect(await watching.failure()).toBeInstanceOf(Unauthorized)
  })

  test("a server that says it cannot check credentials has not refused them", async () => {
    const { client, auth, proxy } = await setUp({ wait: 500 }, silent, { recheck: 50 })
    const watching = follow(Ws.subscribe(client.notes.watch()))
    await watching.hears(live(false))
    auth.isBroken = true
    await eventually(() => expect(proxy.tries).toBeGreaterThan(1))
    expect(await failure(client.me())).toEqual(unavailable("was not sent"))
    auth.isBroken = false
    await watching.hears(live(false), live(true))
  })
})

describe("subscriptions", () => {
  test("what is sent upon the marker is heard, at first, after a drop and after the server's Unavailable", async () => {
    const { client, proxy, server } = await setUp()
    const other = (await open(server.url)).client
    const send = (owner: string) => other.notes.add({ owner })
    const watching = follow(
      Stream.tap(Ws.subscribe(client.notes.watch()), ({ event }) =>
        event === "$live" ? Effect.andThen(send("bob"), send("ada")) : Effect.void,
      ),
    )
    await watching.hears(live(false), note)
    proxy.drop()
    await watching.hears(live(false), note, live(true), note)
    await run(send("broken"))
    await watching.hears(live(false), note, live(true), note, live(true), note)
  })

  test("it outlasts an outage that is longer than a call's wait, and ends with its client", async () => {
    const { client, proxy, close } = await setUp({ wait: 50 })
    const watching = follow(Ws.subscribe(client.notes.watch()))
    await watching.hears(live(false))
    proxy.isDown = true
    proxy.drop()
    await setTimeout(700)
    expect(watching.heard).toEqual([live(false)])
    proxy.isDown = false
    await watching.hears(live(false), live(true))
    await close()
    expect(await watching.failure()).toBeInstanceOf(Unavailable)
  })

  test("a refusal by the rules ends it, with no marker", async () => {
    const { client } = await setUp({ token: undefined })
    const watching = follow(Ws.subscribe(client.notes.watch()))
    expect([await watching.failure(), watching.heard]).toEqual([expect.any(Unauthorized), []])
  })

  test("it survives a server that is killed, and one that stops", async () => {
    const port = await freePort()
    const start = () => startNode(join(import.meta.dirname, "server.ts"), [String(port)])
    const { client } = await open(`http://127.0.0.1:${port}`)
    const watching = follow(Ws.subscribe(client.notes.watch()))
    const expected: Array<unknown> = []
    for (const signal of ["SIGKILL", "SIGTERM", "SIGKILL"] as const) {
      const server = start()
      expected.push(live(expected.length > 0))
      await watching.hears(...expected)
      await run(client.notes.add({ owner: "ada" }))
      expected.push(note)
      await watching.hears(...expected)
      await server.stop(signal)
    }
  })
})
