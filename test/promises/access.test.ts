// Whom a call runs as, and what one caller can get of another's.
import { createHmac } from "node:crypto"
import { describe, expect, it, onTestFinished, test } from "@effect/vitest"
import { Effect, Layer, Redacted, Schema } from "effect"
import { HttpServerResponse } from "effect/http"
import { TestClock } from "effect/testing"
import express from "express"
import { Action, ActionContext, Adapter, Authenticator, Baked, Forbidden, Input, Reply, Rule } from "stagecraft"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Auth } from "../conformance/actions.ts"
import { forTest, json, outside, serving, silent } from "../support/effects.ts"
import { listening } from "../support/hosts.ts"
import { eventually } from "../support/processes.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"

const as = (user) => ActionContext.provide({ user })
const ada = { id: "ada", roles: ["editor"] }
const whoAmI = Action.make("whoAmI", {
  output: Schema.Any,
  execute: () => ActionContext.useSync(({ user }) => user ?? null),
})

const stores = {
  "in memory": () => Layer.empty,
  ...(services.redis && {
    "on Redis": () => Layer.provide(Policy.layerRedis({ prefix: freshPrefix(), timeout: "30 seconds" }), redisLayer()),
  }),
}

describe.for(Object.keys(stores))("the cache %s", (name) => {
  const check = (title, body) =>
    test(title, () => Effect.runPromise(Effect.provide(Effect.gen(body), stores[name]()) as Effect.Effect<void>))

  check("keeps apart two users of one id, also with a key of its own", function* () {
    for (const options of [{}, { key: () => "all" }]) {
      const cached = whoAmI.pipe(Policy.cache({ ttl: "1 hour", ...options }))
      const users = [{ id: "ada", tenant: "a" }, { id: "ada", tenant: "b" }, { id: "bob" }]
      expect(yield* Effect.forEach(users, (user) => as(user)(cached()))).toEqual(users)
    }
  })

  check("keeps apart two actions with one key", function* () {
    const named = (name: string) =>
      Action.make(name, { output: Schema.String, execute: () => Effect.succeed(name) }).pipe(
        Policy.cache({ ttl: "1 hour", key: () => "all" }),
      )
    expect([yield* named("public")(), yield* named("private")()]).toEqual(["public", "private"])
  })

  check("gives nobody another's cookie, later or at the same time", function* () {
    let sessions = 0
    const visit = Action.make("visit", {
      output: Schema.String,
      execute: () => Effect.as(Effect.delay(Reply.header("Set-Cookie", `session=${++sessions}`), 20), "welcome"),
    }).pipe(Policy.cache({ ttl: "1 hour" }))
    const cookie = Effect.map(Effect.scoped(Adapter.call(visit, { transport: "test" })), ({ headers }) =>
      String(headers["set-cookie"]),
    )
    expect([yield* cookie, yield* cookie]).toEqual(["session=1", "session=2"])
    expect(new Set(yield* Effect.replicateEffect(cookie, 3, { concurrency: 3 })).size).toBe(3)
  })
})

test.runIf(services.redis)("apps with a prefix each share no cache entry", async () => {
  const inApp = (name: string) =>
    Action.make("name", { output: Schema.String, execute: () => Effect.succeed(name) })
      .pipe(Policy.cache({ ttl: "1 hour" }))()
      .pipe(Effect.provide(stores["on Redis"]!()), Effect.runPromise)
  expect([await inApp("shop"), await inApp("blog")]).toEqual(["shop", "blog"])
})

test("with no output, no result leaves", async () => {
  const outcome = await outside(Action.make("load", { execute: () => Effect.succeed({ password: "hunter2" }) }))
  expect([outcome.failure, outcome.value, outcome.body]).toEqual([undefined, undefined, undefined])
})

it.effect("a rate limit by address counts all the users there together", () =>
  Effect.gen(function* () {
    const limited = whoAmI.pipe(Policy.rateLimit({ limit: 1, window: "1 hour", by: "address" }))
    const status = (id: string, address: string) =>
      Effect.map(Adapter.call(limited, { transport: "test", user: { id }, address }), ({ status }) => status)
    expect([
      yield* status("ada", "192.0.2.1"),
      yield* status("bob", "192.0.2.1"),
      yield* status("ada", "192.0.2.2"),
    ]).toEqual([200, 429, 200])
  }),
)

describe("the user of a call", () => {
  it.effect("does not stay behind in the fiber of an adapter", () =>
    Effect.gen(function* () {
      const refused = Action.make("refused", {
        rules: [Rule.authenticated],
        execute: () => Effect.fail(new Forbidden()),
      })
      const before = yield* ActionContext
      for (const action of [whoAmI, refused]) {
        yield* Adapter.call(action, { transport: "test", user: ada, meta: { tenant: "a" } })
        expect(yield* ActionContext).toBe(before)
        expect(yield* whoAmI()).toBeNull()
      }
    }),
  )

  it.effect("is baked whole, and a call that nobody baked is not the runner's", () =>
    Effect.gen(function* () {
      const calls = [yield* as(ada)(Baked.make(whoAmI, {})), yield* Baked.make(whoAmI, {})]
      expect(yield* as({ id: "root" })(Effect.forEach(calls, (call) => Baked.run(whoAmI, call)))).toEqual([ada, null])
    }),
  )

  test.for([
    ["context", ActionContext.layer({ user: { id: "root" } })],
    ["Authenticator", Authenticator.layer(() => Effect.succeed({ id: "root" }))],
  ] as const)("of a job is never that of the worker's %s", async ([, layer]) => {
    const { runPromise } = await forTest(
      Layer.provideMerge(Layer.provide(Jobs.worker([whoAmI]), layer), Jobs.layerMemory),
    )
    const job = Effect.flatMap(Jobs.enqueue(whoAmI, {}), ({ id }) => Jobs.result(whoAmI, id))
    expect([await runPromise(as(ada)(job)), await runPromise(job)]).toEqual([ada, null])
  })

  it.effect("of a cron job is that of the cron's Layer, or nobody", () =>
    Effect.gen(function* () {
      const seen = {}
      const report = Action.make("report", {
        input: { label: Schema.String },
        execute: ({ label }) => ActionContext.useSync(({ user }) => void (seen[label] = user ?? null)),
      })
      const cron = (label: string) => Jobs.cron(report, { label }, { schedule: "0 * * * *", name: label })
      const App = Layer.mergeAll(
        cron("plain"),
        Layer.provide(cron("signed"), ActionContext.layer({ user: ada })),
        Jobs.worker([report], { grace: 0 }),
      )
      yield* Layer.build(Layer.provide(App, Jobs.layerMemory))
      yield* TestClock.adjust("61 minutes")
      expect(seen).toEqual({ plain: null, signed: ada })
    }),
  )

  test("of a listener is the sender", async () => {
    const seen: Array<unknown> = []
    const rang = Events.make("door.rang", {})
    const hear = Action.make("hear", { execute: () => ActionContext.useSync(({ user }) => seen.push(user)) })
    const { runPromise } = await forTest(Events.listen(rang, hear))
    await runPromise(Effect.andThen(as(ada)(Events.broadcast(rang, {})), Events.broadcast(rang, {})))
    await eventually(() => expect(seen).toHaveLength(2))
    expect(seen).toEqual([ada, undefined])
  })
})

describe("a job", () => {
  const broken = Action.make("broken", { execute: () => Effect.die("the password is hunter2") })
  const working = () => forTest(Layer.provideMerge(Jobs.worker([whoAmI, broken]), [Jobs.layerMemory, silent]))

  test("that a caller deferred without signing in can be polled by its id; one of the server's cannot", async () => {
    const { runPromise } = await working()
    const [open, own] = [await runPromise(Jobs.deferred(whoAmI)()), await runPromise(Jobs.enqueue(whoAmI, {}))]
    for (const user of [undefined, ada]) {
      expect(await runPromise(as(user)(Jobs.status(open)))).toMatchObject(open)
      expect(await runPromise(as(user)(Effect.flip(Jobs.status(own))))).toMatchObject({ _tag: "NotFound" })
    }
  })

  test("that broke does not tell its owner why", async () => {
    const { runPromise } = await working()
    const { id } = await runPromise(as(ada)(Jobs.enqueue(broken, {}, { attempts: 1 })))
    const error = await runPromise(Effect.flip(Jobs.result(broken, id)))
    const job = await runPromise(as(ada)(Jobs.status({ id })))
    expect(job.state).toBe("failed")
    expect(JSON.stringify([job, error, error.message])).not.toContain("hunter2")
  })

  test("gives no result under the name of another action", async () => {
    const { runPromise } = await working()
    const { id } = await runPromise(Jobs.enqueue(whoAmI, {}))
    expect(await runPromise(Effect.flip(Jobs.result(broken, id)))).toMatchObject({ _tag: "NotFound" })
  })

  test("is listed, retried and discarded only by those whom the rules allow", async () => {
    const { runPromise } = await working()
    const { failed, retry, discard } = Jobs.admin({ rules: [Rule.authenticated] })
    const { id } = await runPromise(Jobs.enqueue(broken, {}, { attempts: 1 }))
    await runPromise(Effect.flip(Jobs.result(broken, id)))
    for (const call of [Effect.asVoid(failed()), retry({ id }), discard({ id })])
      expect(await runPromise(Effect.flip(call))).toMatchObject({ _tag: "Unauthorized" })
    expect(await runPromise(as(ada)(failed()))).toMatchObject({ items: [{ id }] })
  })
})

it.effect("a watcher must pass the rules of the subscription", () =>
  Effect.gen(function* () {
    const watch = Events.watch("watch", [Events.make("noted", {})], { rules: [Rule.authenticated], eventRules: [] })
    expect(yield* Effect.flip(watch())).toMatchObject({ _tag: "Unauthorized" })
  }),
)

describe("signing in", () => {
  const secret = "0123456789abcdef0123456789abcdef"
  const withClaims = (claims, options = {}) => {
    const text = [{ alg: "HS256" }, { exp: Date.now() / 1000 + 600, ...claims }]
      .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
      .join(".")
    const token = `${text}.${createHmac("sha256", secret).update(text).digest("base64url")}`
    return outside(whoAmI, { token }, Authenticator.layerJwt({ secret: Redacted.make(secret), ...options }))
  }

  test("a token's sub is the id, whatever else it claims, and it must have one", async () => {
    expect((await withClaims({ sub: "ada", id: "root" })).body).toMatchObject({ id: "ada" })
    expect((await withClaims({ id: "root" })).status).toBe(401)
  })

  test("a token of another issuer is refused", async () => {
    const status = async (iss: string) => (await withClaims({ sub: "ada", iss }, { issuer: "us" })).status
    expect([await status("us"), await status("them")]).toEqual([200, 401])
  })

  test("the option user picks the claims", async () => {
    const { body } = await withClaims({ sub: "ada", admin: true }, { user: ({ sub }) => ({ id: sub }) })
    expect(body).toEqual({ id: "ada" })
  })

  test("a cookie signs in another site's write only where cors names it with credentials", async () => {
    const [named, other] = ["https://app.example", "https://other.example"]
    const userFrom = async (origin: string, credentials: boolean) => {
      const cors = { origins: [named], credentials }
      const call = await serving(Http.api([Http.post("/me", whoAmI)], { token: { cookie: "session" }, cors }), Auth)
      const headers = { origin, cookie: "session=ada-token", "sec-fetch-site": "cross-site" }
      return (await call("/me", json({}, "POST", headers))).json()
    }
    expect([await userFrom(named, true), await userFrom(named, false), await userFrom(other, true)]).toMatchObject([
      { id: "ada" },
      null,
      null,
    ])
  })

  test("in Express, the options user and meta narrow what a job would store", async () => {
    const bake = Action.make("bake", { output: Schema.Any, execute: () => Baked.make(whoAmI, {}) })
    const middleware = Http.middleware(Http.api([Http.get("/", bake)]), silent, {
      user: (user) => ({ id: (user as { id: string }).id }),
      meta: ({ locale }) => ({ locale: String(locale) }),
    })
    const signIn = (request, response, next) => {
      request.user = { id: "ada", password: "hunter2" }
      Object.assign(response.locals, { locale: "nb", apiKey: "hunter2" })
      next()
    }
    const server = await listening(express().use(signIn, middleware), middleware.dispose)
    onTestFinished(server.close)
    const { user, meta } = await (await fetch(server.url)).json()
    expect([user, meta]).toEqual([{ id: "ada" }, { locale: "nb" }])
  })
})

test("an upload cannot fill a hidden field", async () => {
  const optionalFile = Schema.optionalKey(Input.File)
  const save = Action.make("save", {
    input: { photo: optionalFile, stamp: Input.hidden(optionalFile) },
    output: Schema.Array(Schema.String),
    execute: (input) => Effect.succeed(Object.keys(input)),
  })
  const file = new File(["text"], "a.txt")
  const { body } = await outside(save, {
    input: [
      {
        files: [
          ["photo", file],
          ["stamp", file],
        ],
      },
    ],
  })
  expect(body).toEqual(["photo"])
})

test("a middleware guards the metrics", async () => {
  const middleware = () => Effect.succeed(HttpServerResponse.empty({ status: 403 }))
  const call = await serving(Http.api([Http.metrics({ middleware })]))
  expect((await call("/metrics")).status).toBe(403)
})

test("MCP lets in the pages that origins names, and no others", async () => {
  const routes = Mcp.layerHttp([whoAmI], { name: "test", version: "1", origins: ["https://app.example"] })
  const call = await serving(Http.api([]), silent, { routes })
  const params = { protocolVersion: "2025-06-18", capabilities: {}, clientInfo: { name: "page", version: "1" } }
  const status = async (origin: string) => {
    const headers = { origin, accept: "application/json, text/event-stream" }
    const response = await call("/mcp", json({ jsonrpc: "2.0", id: 1, method: "initialize", params }, "POST", headers))
    await response.text()
    return response.status
  }
  expect([await status("https://app.example"), await status("https://other.example")]).toEqual([200, 403])
})
