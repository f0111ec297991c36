// Policies that keep something for a caller must tell callers, and pipes, apart.
import { Effect, Layer, Schema } from "effect"
import { Action, CurrentUser, Reply, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { Idempotency, Policy } from "stagecraft/policies"
import { describe, expect, test } from "vitest"
import { captureLogs, forTest, outside, serving, silent } from "../support/effects.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"

const byApiKey = () =>
  Action.make("me", {
    output: Schema.String,
    rules: [
      () =>
        Rule.provide(
          CurrentUser,
          Effect.map(Http.request, (request) => ({ id: request!.headers["x-key"]! })),
        ),
    ],
    execute: () => CurrentUser.useSync(({ id }) => id),
  })

test.for([
  ["cache", Policy.cache({ ttl: "1 hour" })],
  ["idempotent", Policy.idempotent() as Policy.Policy],
  ["rateLimit", Policy.rateLimit({ limit: 1, window: "1 hour" })],
] as const)("%s goes by the user that a rule provides", async ([, policy]) => {
  const server = await serving(
    Http.api([Http.get("/", byApiKey().pipe(policy))]),
    Layer.merge(Idempotency.layerMemory, silent),
  )
  const as = async (id) => (await server("/", { headers: { "x-key": id, "idempotency-key": "k" } })).json()
  expect([await as("ada"), await as("bob")]).toEqual(["ada", "bob"])
})

test("idempotency keys belong to the owner that the option names, and older records are still found", async () => {
  let runs = 0
  const base = Action.make("pay", {
    input: { cents: Schema.Int },
    output: Schema.Int,
    execute: () => Effect.sync(() => ++runs),
  })
  const owned = base.pipe(Policy.idempotent({ owner: ({ user }) => JSON.stringify([user!.tenant, user!.id]) }))
  const store = Layer.succeedContext(await (await forTest(Idempotency.layerMemory)).context())
  const pay = async (action, tenant, idempotencyKey, cents = 5) =>
    (await outside(action, { user: { id: "1", tenant }, idempotencyKey, input: [{ json: { cents } }] }, store)).body
  expect([await pay(owned, "a", "k"), await pay(owned, "b", "k"), await pay(owned, "a", "k")]).toEqual([1, 2, 1])
  expect([
    await pay(base.pipe(Policy.idempotent()), "a", "old"),
    await pay(owned, "a", "old"),
    await pay(owned, "b", "old", 6),
  ]).toEqual([3, 3, 4])
})

describe.runIf(services.redis)("in Redis", () => {
  const makeBase = (runs: Array<number> = []) =>
    Action.make("users.get", {
      output: Schema.String,
      execute: () => Effect.sync(() => (runs.push(1), "ada hunter2")),
    })
  const cache = Policy.cache({ ttl: "1 hour" })
  const hiding = (word) =>
    Action.around((execute: Effect.Effect<string>) => Effect.map(execute, (text) => text.replace(word, "*")))
  const node = (prefix) => forTest(Layer.provide(Policy.layerRedis({ prefix }), redisLayer()))

  test("the pipes of one action keep their entries apart", async () => {
    const base = makeBase()
    const pipes = [base.pipe(cache), base.pipe(hiding("hunter2"), cache), base.pipe(hiding("ada"), cache)]
    const { runPromise } = await node(freshPrefix())
    expect(await runPromise(Effect.forEach([...pipes, ...pipes], (pipe) => pipe()))).toEqual(
      [1, 2].flatMap(() => ["ada hunter2", "ada *", "* hunter2"]),
    )
  })

  test("a node that builds one pipe of a factory does not get another's result", async () => {
    const [prefix, logs] = [freshPrefix(), captureLogs()]
    const results: Array<string> = []
    for (const word of ["hunter2", "ada"]) {
      const pipe = makeBase().pipe(hiding(word), cache)
      const twice = Effect.provide(Effect.andThen(pipe(), pipe()), logs.layer)
      results.push(await (await node(prefix)).runPromise(twice))
    }
    expect(results).toEqual(["ada *", "* hunter2"])
    expect(logs.lines.map(({ text }) => text)).toEqual([1, 2].map(() => expect.stringContaining("needs a name")))
  })

  test.for([
    ["no wrapper", [cache], 1],
    ["a policy", [Policy.timeout(1000), cache], 1],
    ["a wrapper and a name", [hiding("ada"), Policy.cache({ ttl: "1 hour", name: "hidden" })], 1],
    ["a fallback", [Policy.fallback(() => Effect.succeed("")), cache], 2],
  ])("two nodes with %s", async ([, pipes, computations]) => {
    const [runs, prefix] = [[], freshPrefix()]
    for (const _ of [1, 2]) await (await node(prefix)).runPromise(makeBase(runs).pipe(...pipes)())
    expect(runs).toHaveLength(computations)
  })

  test("entries that are not shared are still cleared from another node", async () => {
    const [runs, prefix] = [[], freshPrefix()]
    const read = makeBase(runs).pipe(hiding("ada"), Policy.cache({ ttl: "1 hour", tags: ["users"] }))
    const write = Action.make("users.set", { execute: () => Effect.void }).pipe(Policy.invalidate(["users"]))
    const [reader, writer] = [await node(prefix), await node(prefix)]
    await reader.runPromise(Effect.andThen(read(), read()))
    await writer.runPromise(write())
    await reader.runPromise(read())
    expect(runs).toHaveLength(2)
  })
})

describe("cookies", () => {
  const action = Action.make("a", {
    output: Schema.Int,
    rules: [() => Reply.header("set-cookie", "rule=1")],
    execute: () => Effect.as(Reply.header("set-cookie", "execute=1"), 1),
  })

  test.for([
    ["cache", Policy.cache({ ttl: "1 hour" })],
    ["idempotent", Policy.idempotent()],
  ] as const)("of a rule and of execute both pass %s", async ([, policy]) => {
    const { headers } = await outside(
      action.pipe(policy as Policy.Policy),
      { idempotencyKey: "k" },
      Idempotency.layerMemory,
    )
    expect(headers["set-cookie"]).toEqual(["rule=1", "execute=1"])
  })

  test("of a route and of its action are all sent", async () => {
    const server = await serving(Http.api([Http.get("/", action, { headers: { "Set-Cookie": "route=1" } })]))
    expect((await server("/")).headers.getSetCookie()).toEqual(["route=1", "rule=1", "execute=1"])
  })
})
