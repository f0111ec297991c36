// test/stored/2ac84a5 has what that release left on each server, when its process was killed with a job running.
import { connect } from "@nats-io/transport-node"
import { Effect, Layer } from "effect"
import { Redis } from "effect/persistence"
import { SqlClient } from "effect/sql"
import { ActionContext } from "stagecraft"
import { BullMq } from "stagecraft/bullmq"
import { Events } from "stagecraft/events"
import { Remote } from "stagecraft/nats"
import { Idempotency } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { beforeAll, describe, expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite, forTest, json, outside } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { eventually, startNode } from "../support/processes.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"
import { caller, dueOnce, input, paid, pay, payOnce, result, sample, world } from "./actions.ts"
import { fillNotes, inMemory, notes, sorts } from "./notes.ts"
import { restoreRedis, restoreSql } from "./restore.ts"

const stored = (name: string) => sample(`2ac84a5/${name}`)
const options = { lease: "2 seconds", pollInterval: 50 } as const
const ops = Jobs.operations({ rules: [] })
const hasRun = (times: number) => Effect.promise(() => eventually(() => expect(world.runs).toBe(times)))

const opensJobs = (store) => {
  const { runPromise } = forSuite(store)

  test("jobs, pauses and schedules are as they were left", async () => {
    const ids = ["completed", "failed", "cancelled", "running", "blocked", "queued", "future", "paused"]
    expect(await runPromise(Effect.forEach(ids, Jobs.get))).toMatchObject([
      { state: "completed", attempts: 1 },
      { state: "failed", error: { _tag: "Conflict", message: "Closed" } },
      { state: "failed", error: { message: "The job was cancelled" } },
      { state: "running", progress: { done: 1, total: 2 } },
      ...Array.from({ length: 4 }, () => ({ state: "queued", attempts: 0 })),
    ])
    expect(await runPromise(Effect.all([ops.counts(), ops.schedules()]))).toMatchObject([
      [
        { queue: "default", queued: 3, delayed: 1, running: 1, completed: 1, failed: 2 },
        { queue: "events.pay", queued: 1 },
        { queue: "held", queued: 1, paused: true },
      ],
      [{ name: "yearly", action: "pay", schedule: "0 0 1 1 *" }],
    ])
  })

  test("each job that is due runs with its input and user, and the others stay", async () => {
    const due = ["completed", "failed", "cancelled", "running", "blocked", "queued"]
    await runPromise(Effect.forEach(["failed", "cancelled"], (id) => Jobs.admin({ rules: [] }).retry({ id })))
    const workers = Layer.merge(Jobs.worker([pay]), Jobs.worker([pay], { queue: "held" }))
    const results = Effect.forEach(due, (id) => Jobs.result(pay, id))
    expect(await runPromise(Effect.provide(results, workers))).toEqual(due.map(() => result))
    expect(await runPromise(Effect.forEach(["future", "paused"], Jobs.get))).toMatchObject([
      { state: "queued", attempts: 0 },
      { state: "queued", attempts: 0 },
    ])
  })

  test("the subscription has its waiting event, and gets a new one", async () => {
    await runPromise(ActionContext.provide(caller)(Events.emit(paid, input)))
    world.runs = 0
    await runPromise(Effect.provide(hasRun(2), Events.subscribe(paid, pay)))
  })
}

const followsCursors = async (kind: string, list, run) => {
  const cursors = JSON.parse(stored("cursors.json"))[kind]
  for (const sort of sorts) {
    const all = await run(list({ criteria: { sort: [sort] } }))
    const rest = await run(list({ criteria: { sort: [sort], after: cursors[sort] } }))
    expect([all.items.length, rest.items], sort).toEqual([4, all.items.slice(2)])
  }
}

test("a cursor over rows in memory leads to its page", () => followsCursors("memory", inMemory, Effect.runPromise))

onEachDatabase((url, kind) => {
  beforeAll(() => restoreSql(url, `2ac84a5/${kind}.sql`))
  opensJobs(Layer.provideMerge(Jobs.layerSql({ ...options, migrate: false }), sqlLayer(url)))

  test("idempotency records answer a repeat", async () => {
    const records = Layer.provide(Idempotency.layerSql({ migrate: false }), sqlLayer(url))
    const sources = [{ json: JSON.parse(sample("baked-call-1.json")).input }]
    const repeat = (idempotencyKey) => outside(payOnce, { ...caller, idempotencyKey, input: sources }, records)
    const due = dueOnce().pipe(ActionContext.provide(caller), Effect.provide(records))
    world.runs = 0
    expect([
      await repeat("key-1"),
      await repeat("key-refused"),
      await Effect.runPromise(due),
      world.runs,
    ]).toMatchObject([
      { status: 201, headers: { location: "/payments/1" }, body: { amount: "9007199254740993", by: "ada" } },
      { status: 409, failure: { message: "Closed" } },
      input.at,
      0,
    ])
  })

  test("a cursor leads to its page", async () => {
    const { runPromise } = await forTest(sqlLayer(url))
    await runPromise(fillNotes(kind))
    await followsCursors(kind, notes.list, runPromise)
  })
})

describe.runIf(services.redis)("on Redis", () => {
  const prefix = freshPrefix()
  beforeAll(async () => void (await restoreRedis(prefix, "2ac84a5/redis.json")))
  opensJobs(Layer.provide(Jobs.layerRedis({ ...options, prefix }), redisLayer()))
})

describe.runIf(services.redis)("on BullMQ", () => {
  const prefix = freshPrefix()
  beforeAll(async () => void (await restoreRedis(prefix, "2ac84a5/bullmq.json")))
  opensJobs(BullMq.layer({ ...options, connection: services.redis!, prefix }))
})

describe("broadcast frames reach a listener", () => {
  const frames = JSON.parse(stored("broadcasts.json"))
  const name = `sample${crypto.randomUUID().slice(0, 8)}`
  const hears = async (bus, send) => {
    const { runPromise } = await forTest(Layer.provideMerge(Events.listen(paid, pay), bus))
    world.runs = 0
    await runPromise(Effect.andThen(send, hasRun(2)))
  }

  test.runIf(services.postgres)("on PostgreSQL", () =>
    hears(
      Layer.provideMerge(Events.layerPostgres({ prefix: name }), sqlLayer(services.postgres!)),
      SqlClient.SqlClient.use((sql) =>
        Effect.forEach(frames.postgres, (frame) => sql`SELECT pg_notify(${`${name}events`}, ${frame})`),
      ),
    ),
  )

  test.runIf(services.redis)("on Redis", () => {
    const prefix = freshPrefix()
    return hears(
      Layer.provideMerge(Events.layerRedis({ prefix }), redisLayer()),
      Redis.Redis.use(({ send }) => Effect.forEach(frames.redis, (frame) => send("PUBLISH", `${prefix}events`, frame))),
    )
  })

  test.runIf(services.nats)("on NATS", () =>
    hears(
      Remote.layer({ servers: services.nats!, namespace: name }),
      Effect.promise(async () => {
        const nats = await connect({ servers: services.nats! })
        for (const frame of frames.nats) nats.publish(`${name}.events`, frame)
        await nats.drain()
      }),
    ),
  )
})

onEachDatabase(
  (url, kind) =>
    test("Conduit's database opens, with its passwords, follows, favorites and comments", async () => {
      await restoreSql(url, `2ac84a5/conduit-${kind}.sql`)
      const env = { DATABASE_URL: url, PORT: "0", JWT_SECRET: "a secret of thirty-two characters" }
      const server = startNode("examples/conduit/server.ts", [], { env })
      const [, base] = await server.says(/listening on (\S+)/)
      const signIn = json({ user: { email: "reader@example.com", password: "sample" } })
      const { user } = await (await fetch(`${base}/users/login`, signIn)).json()
      const get = async (path) =>
        (await fetch(base + path, { headers: { authorization: `Token ${user.token}` } })).json()
      const { articles } = await get("/articles/feed")
      expect(articles).toMatchObject([{ title: "Thé 資料", favorited: true, author: { username: "author" } }])
      expect(articles[0].author).toMatchObject({ bio: null, image: null })
      expect(await get(`/articles/${articles[0].slug}/comments`)).toMatchObject({ comments: [{ body: "Thanks" }] })
      expect((await get("/tags")).tags.toSorted()).toEqual(["how-to", "tea"])
      await server.stop()
    }),
  ["sqlite", "postgres"],
)

onEachDatabase(
  (url) =>
    test("the todos example's database opens", async () => {
      await restoreSql(url, "2ac84a5/todos-postgres.sql")
      const env = { DATABASE_URL: url, PORT: "0", FILES_FOLDER: scratch() }
      const server = startNode("examples/todos/server.ts", [], { env })
      const [, base] = await server.says(/listening on (\S+), /)
      const headers = { authorization: `Bearer ${stored("todos-token.txt").trim()}` }
      const page = await (await fetch(`${base}/todos?includes=list,attachments`, { headers })).json()
      expect(page.items).toMatchObject([
        { title: "Milk", due: "2120-01-01T09:00:00.000Z", list: { name: "Home" }, attachments: [{ name: "note.txt" }] },
        { title: "Thé 資料", done: true },
      ])
      expect((await (await fetch(`${base}/todos`, json({ listId: 1, title: "New" }, "POST", headers))).json()).id).toBe(
        3,
      )
      await server.stop()
    }),
  ["postgres"],
)
