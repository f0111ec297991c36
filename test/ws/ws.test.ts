import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { Effect, Layer, Schema, Stream } from "effect"
import {
  Action,
  ActionContext,
  Authenticator,
  CurrentUser,
  Forbidden,
  Input,
  Limits,
  Output,
  Reply,
  Rule,
  Unavailable,
} from "stagecraft"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Ws } from "stagecraft/ws"
import { describe, expect, test } from "vitest"
import { admin, Auth, sum } from "../conformance/actions.ts"
import { newPage } from "../support/browser.ts"
import { captureLogs, serving, silent } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { eventually } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { bearer, connect } from "../support/sockets.ts"

const serve = async (actions, options: Ws.Options = {}, layer: Layer.Layer<never> = silent) => {
  const server = await serving(Http.api([Http.get("/sum", sum)]), Layer.merge(Auth, layer), {
    routes: Ws.layer([sum, ...actions], options),
  })
  return Object.assign(server, { open: (headers?) => connect(`${server.url}/ws`, headers) })
}

const hanging = () => {
  const seen = { started: 0, ended: 0 }
  const action = Action.make("hang", {
    execute: () =>
      Effect.sync(() => seen.started++).pipe(
        Effect.andThen(Effect.never),
        Effect.ensuring(Effect.sync(() => seen.ended++)),
      ),
  })
  return { seen, action }
}

const numbers = { valueX: 5, valueY: 2 }
const count = Action.make("count", {
  output: Output.stream(Schema.Int),
  execute: () => Effect.succeed(Stream.make(1, 2, 3)),
})
const slow = Action.make("slow", { output: Schema.String, execute: () => Effect.delay(Effect.succeed("late"), 400) })

const noted = Events.make("noted", { owner: Schema.String, text: Schema.String })
const note = Action.make("note", { input: noted.payload.fields, execute: (input) => Events.broadcast(noted, input) })
const watch = Events.watch("watch", [noted], {
  rules: [Rule.authenticated],
  eventRules: [({ owner }) => CurrentUser.use(({ id }) => (id === owner ? Effect.void : Effect.fail(new Forbidden())))],
})

describe("connecting", () => {
  test("HTTP is on the same port, and a plain request for the socket's path is told what it is", async () => {
    const server = await serve([])
    expect(await (await server("/sum?valueX=1&valueY=1")).json()).toBe(2)
    expect((await server("/ws")).status).toBe(426)
    await expect(connect(`${server.url}/other`)).rejects.toThrow("404")
  })

  test("a bad token and another site's page are refused", async () => {
    const { open, url } = await serve([], { origins: ["https://app.example"] })
    await expect(open(bearer("wrong"))).rejects.toThrow("401")
    for (const origin of ["https://app.example.other.example", "null", "http://127.0.0.1:1"])
      await expect(open({ origin })).rejects.toThrow("403")
    for (const origin of ["https://app.example", url])
      expect((await (await open({ origin })).call("sum", numbers)).result).toBe(7)
  })

  test("a cookie signs in where it is named", async () => {
    const cookie = "a=1; session=ada-token"
    expect(
      (await (await (await serve([admin], { token: { cookie: "session" } })).open({ cookie })).call("admin")).result,
    ).toBe("ada")
    expect((await (await (await serve([admin])).open({ cookie })).call("admin")).error.code).toBe(401)
  })

  test.for([
    ["token is revoked", bearer("t"), Effect.undefined, 1008],
    ["session cookie is revoked", { cookie: "t" }, Effect.undefined, 1008],
    ["credentials give another user", bearer("t"), Effect.succeed({ id: "bob" }), 1008],
    ["credentials cannot be checked", bearer("t"), Effect.fail(new Unavailable()), 1013],
  ] as const)("a socket is closed once its %s", async ([, headers, later, code]) => {
    let user: Effect.Effect<{ id: string } | undefined, unknown> = Effect.succeed({ id: "ada" })
    const client = await (
      await serve(
        [watch],
        { recheck: 50 },
        Layer.merge(
          silent,
          Authenticator.layer(() => user),
        ),
      )
    ).open(headers)
    await client.opened(client.begin("watch"))
    user = later
    expect(await client.closed).toEqual([code, expect.any(String)])
  })

  test("what cannot be served is refused at start-up", () => {
    const upload = Action.make("upload", { input: { file: Input.File }, execute: () => Effect.void })
    expect(() => Ws.layer([upload])).toThrow('upload needs a file as "file"')
    expect(() => Ws.layer([sum, sum])).toThrow('Two actions are named "sum"')
    expect(() => Ws.layer([Action.prefix("rpc")(sum)])).toThrow("rpc.sum")
    expect(() => Ws.layer([sum], { maxCalls: 0 })).toThrow("maxCalls")
  })
})

describe("calls", () => {
  test("a quick call overtakes a slow one", async () => {
    const client = await (await serve([slow])).open()
    const id = client.begin("slow")
    await client.call("sum", numbers)
    await client.answer(id)
    expect(client.heard).toEqual([
      { jsonrpc: "2.0", id: 2, result: 7 },
      { jsonrpc: "2.0", id: 1, result: "late" },
    ])
  })

  test.for([
    ["{", null, -32700],
    [Buffer.from([0xff]), null, -32700],
    ["[]", null, -32600],
    ["null", null, -32600],
    ['{"id":"a","method":"sum"}', "a", -32600],
    ['{"jsonrpc":"2.0","id":{},"method":"sum"}', null, -32600],
    ['{"jsonrpc":"2.0","id":0,"method":"sum","params":1}', 0, -32600],
    ['{"jsonrpc":"2.0","id":0,"method":"constructor"}', 0, -32601],
    ['{"jsonrpc":"2.0","id":0,"method":"admin"}', 0, -32601],
    ['{"jsonrpc":"2.0","id":0,"method":"sum","params":[1,2]}', 0, -32602],
    [
      `{"jsonrpc":"2.0","id":0,"method":"sum","params":{"valueX":${"[".repeat(99_999)}${"]".repeat(99_999)}}}`,
      0,
      -32602,
    ],
  ] as const)(
    "malformed message %# gets the protocol's error, and the connection lives on",
    async ([message, id, code]) => {
      const client = await (await serve([])).open()
      client.socket.send(message)
      expect((await client.answer(id)).error.code).toBe(code)
      expect((await client.call("sum", numbers)).result).toBe(7)
    },
  )

  test("a notification runs with no answer, and a batch has one", async () => {
    let runs = 0
    const client = await (await serve([Action.make("tick", { execute: () => Effect.sync(() => void runs++) })])).open()
    const tick = { jsonrpc: "2.0", method: "tick", params: [] }
    client.send(tick)
    client.socket.send(JSON.stringify([tick]))
    client.socket.send(JSON.stringify([tick, 1, { jsonrpc: "2.0", id: "s", method: "sum", params: numbers }]))
    await client.hears(Array.isArray)
    expect(runs).toBe(3)
    expect(client.heard).toMatchObject([
      [
        { id: null, error: { code: -32600 } },
        { id: "s", result: 7 },
      ],
    ])
  })

  test("rpc.cancel interrupts one call, and a closed socket all of them", async () => {
    const { seen, action } = hanging()
    const logs = captureLogs()
    const client = await (await serve([action], {}, logs.layer)).open()
    const [id] = [client.begin("hang"), client.begin("hang"), client.begin("hang")]
    await eventually(() => expect(seen.started).toBe(3))
    expect((await client.call("rpc.cancel", { id })).result).toBe(true)
    expect([(await client.answer(id)).error.code, seen.ended]).toEqual([-32800, 1])
    expect((await client.call("rpc.cancel", { id })).result).toBe(false)
    client.socket.terminate()
    await eventually(() => expect(seen.ended).toBe(3))
    expect(logs.errors()).toEqual([])
  })

  test("the answer does not wait for deferred work", async () => {
    const gate = Promise.withResolvers<void>()
    let isDone = false
    const work = Effect.promise(() => gate.promise.then(() => (isDone = true)))
    const client = await (await serve([Action.make("later", { execute: () => ActionContext.defer(work) })])).open()
    expect((await client.call("later")).result).toBeNull()
    gate.resolve()
    await eventually(() => expect(isDone).toBe(true))
  })
})

describe("streams", () => {
  test("items come in order, then the answer", async () => {
    const client = await (await serve([count])).open()
    await client.call("count")
    expect(client.heard.map(({ method, params, result }) => [method, params?.item, result])).toEqual([
      ["rpc.open", undefined, undefined],
      ...[1, 2, 3].map((item) => ["rpc.item", item, undefined]),
      [undefined, undefined, null],
    ])
  })

  test("a failure on the way is the answer, masked and logged", async () => {
    const logs = captureLogs()
    const broken = Action.make("broken", {
      output: Output.stream(Schema.Int),
      execute: () => Effect.succeed(Stream.concat(Stream.make(1, 2), Stream.fail(new Error("hunter2")))),
    })
    const client = await (await serve([broken], {}, logs.layer)).open()
    expect([(await client.call("broken")).error.code, client.items(1), logs.errors().length]).toEqual([
      -32603,
      [1, 2],
      1,
    ])
    expect(JSON.stringify(client.heard)).not.toContain("hunter2")
  })

  test("a download comes as base64 items", async () => {
    const folder = scratch()
    writeFileSync(join(folder, "there"), "café")
    const get = Action.make("get", {
      input: { name: Schema.String },
      execute: ({ name }) => Reply.download(join(folder, name), name),
    })
    const client = await (await serve([get])).open()
    await client.call("get", { name: "there" })
    expect(Buffer.from(client.items(1)[0], "base64").toString()).toBe("café")
    expect((await client.call("get", { name: "gone" })).error).toMatchObject({
      code: 404,
      message: "There is no file gone",
    })
  })

  test("each subscriber hears what its rules allow, until it cancels", async () => {
    const { open } = await serve([watch, note])
    const ada = await open(bearer("ada-token"))
    const bob = await open(bearer("bob-token"))
    const nobody = await open()
    expect((await nobody.call("watch")).error.code).toBe(401)
    for (const client of [ada, bob]) await client.opened(client.begin("watch"))
    for (const owner of ["ada", "bob", "ada"]) await nobody.call("note", { owner, text: "Milk" })
    await eventually(() =>
      expect([ada, bob].map(({ items }) => items(1).map(({ payload }) => payload.owner))).toEqual([
        ["ada", "ada"],
        ["bob"],
      ]),
    )
    await bob.call("rpc.cancel", { id: 1 })
    expect((await bob.answer(1)).error.code).toBe(-32800)
  })
})

test("a subscription whose rule breaks is ended, so that it misses nothing unawares", async () => {
  const shaky = Events.watch("shaky", [noted], { rules: [], eventRules: [() => Effect.fail(new Unavailable())] })
  const client = await (await serve([shaky, note])).open()
  await client.opened(client.begin("shaky"))
  await client.call("note", { owner: "ada", text: "Milk" })
  expect((await client.answer(1)).error.code).toBe(503)
})

test("a stopping server ends server-sent events too", async () => {
  const server = await serving(Http.api([Http.get("/", watch)]), Layer.merge(Auth, silent), { grace: "1 hour" })
  const response = await server("/", { headers: { ...bearer("ada-token"), accept: "text/event-stream" } })
  await server.runtime.dispose()
  expect(await response.text()).toBe("")
})

describe("bounds", () => {
  test.for([
    [1500, 'The message is over 1000 bytes (the limit "messageBytes")'],
    [100_000, ""],
  ] as const)("a message of %i bytes closes the socket", async ([size, reason]) => {
    const client = await (await serve([], {}, Limits.layer({ messageBytes: 1000 }))).open()
    client.begin("sum", { text: "x".repeat(size) })
    expect(await client.closed).toEqual([1009, reason])
  })

  test("calls past the limit, or with an id that is in flight, are refused", async () => {
    const { seen, action } = hanging()
    const client = await (await serve([action], { maxCalls: 2 })).open()
    client.send({ id: "a", method: "hang" })
    client.send({ id: "a", method: "hang" })
    expect((await client.answer("a")).error.code).toBe(-32600)
    client.begin("hang")
    expect((await client.call("hang")).error).toMatchObject({
      code: 429,
      message: expect.stringContaining('"maxCalls"'),
    })
    expect(seen.started).toBe(2)
    await client.call("rpc.cancel", { id: 1 })
    await client.answer(1)
    expect((await client.call("sum", numbers)).result).toBe(7)
  })

  test("a stream waits for a reader that has stopped, and loses nothing", async () => {
    let made = 0
    const flood = Action.make("flood", {
      output: Output.stream(Schema.String),
      execute: () =>
        Effect.succeed(Stream.take(Stream.fromEffectRepeat(Effect.sync(() => String(made++).padEnd(100_000))), 600)),
    })
    const client = await (await serve([flood])).open()
    client.socket.pause()
    const id = client.begin("flood")
    await eventually(() => expect(made).toBeGreaterThan(10))
    await setTimeout(700)
    // The system's own buffers take some megabytes too.
    expect(made).toBeLessThan(300)
    client.socket.resume()
    await client.answer(id)
    expect(client.items(id).map(Number)).toEqual(Array.from({ length: 600 }, (_, index) => index))
  })

  test("a stopping server answers calls, ends subscriptions, and closes", async () => {
    const { open, runtime } = await serve([slow, watch])
    const client = await open(bearer("ada-token"))
    const call = client.begin("slow")
    const subscription = client.begin("watch")
    await client.opened(subscription)
    await runtime.dispose()
    expect([(await client.answer(call)).result, (await client.answer(subscription)).result]).toEqual(["late", null])
    expect(await client.closed).toEqual([1001, "The server is stopping"])
  })
})

test.runIf(services.chromium)(
  "a page in Chromium signs in, calls and reads a stream; another site's cannot connect",
  async () => {
    const own = await serve([admin, count])
    const other = await serve([])
    const page = await newPage()
    await page.goto(`${own.url}/docs`)
    const talk = (url: string) =>
      page.evaluate(
        (url) =>
          new Promise((resolve) => {
            const socket = new WebSocket(url, ["bearer", encodeURIComponent("ada-token")])
            const heard: Array<unknown> = []
            socket.onopen = () => socket.send(JSON.stringify({ jsonrpc: "2.0", id: 1, method: "admin" }))
            socket.onerror = () => resolve("refused")
            socket.onmessage = ({ data }) => {
              const { id, result, params } = JSON.parse(data)
              if (id === 2) return resolve(heard)
              if (id === 1) socket.send(JSON.stringify({ jsonrpc: "2.0", id: 2, method: "count" }))
              heard.push(result ?? params.item ?? "open")
            }
          }),
        `${url.replace("http", "ws")}/ws`,
      )
    expect(await talk(own.url)).toEqual(["ada", "open", 1, 2, 3])
    // This page has no content policy of its own that would stop it first.
    await page.goto(`${other.url}/sum?valueX=1&valueY=1`)
    expect(await talk(own.url)).toBe("refused")
  },
)

test("a socket's token may be in a header of the app's choice", async () => {
  const { url } = await serving(Http.api([]), Auth, { routes: Ws.layer([admin], { token: { header: "X-Key" } }) })
  expect((await (await connect(`${url}/ws`, { "x-key": "ada-token" })).call("admin")).result).toBe("ada")
})
