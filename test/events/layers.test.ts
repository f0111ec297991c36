import { once } from "node:events"
import { connect, createServer, type Socket } from "node:net"
import * as PgClient from "@effect/sql-pg/PgClient"
import { type Context, Effect, Fiber, Layer, Redacted, Schema, Stream } from "effect"
import { Redis } from "effect/persistence"
import { SqlClient } from "effect/sql"
import { Action, Limits } from "stagecraft"
import { Events } from "stagecraft/events"
import { describe, expect, onTestFinished, test } from "vitest"
import { freshDatabase } from "../support/databases.ts"
import { captureLogs, forTest } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { startPgBouncer, startRedis } from "../support/servers.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"

const said = Events.make("said", { text: Schema.String })
const watchSaid = Events.watch("said.watch", [said], { rules: [], eventRules: [] })
const say = (text: string) => Events.broadcast(said, { text })
const baked = (text: string) => JSON.stringify({ version: 1, action: "said", input: { text } })
const missed = { _tag: "Unavailable", message: "Events may have been missed" }

/** What one process would have, with connections of its own. */
const processWith = async (layer) => {
  const logs = captureLogs()
  const runtime = await forTest<never>(Layer.provideMerge(layer, logs.layer) as Layer.Layer<never>)
  const run = (effect) => runtime.runPromise(effect)
  const logged = () => logs.lines.map(({ text }) => text).join("\n")
  /** Resolves when `start` has subscribed. It lasts as long as the test. */
  const subscribing = (start, rest) =>
    new Promise<void>((resolve, reject) => {
      const fiber = runtime.runFork(
        Effect.scoped(Effect.flatMap(start, (started) => (resolve(), rest(started)))) as Effect.Effect<void>,
      )
      fiber.addObserver(reject)
      onTestFinished(() => Effect.runPromise(Fiber.interrupt(fiber)))
    })
  return {
    run,
    logged,
    stop: () => runtime.dispose(),
    logs: (pattern) => eventually(() => expect(logged()).toMatch(pattern)),
    watch: async () => {
      const watcher = { heard: [] as Array<string>, error: undefined as unknown }
      await subscribing(watchSaid({}), (stream: Stream.Stream<{ payload: { text: string } }, unknown>) =>
        Stream.runForEach(stream, ({ payload }) => Effect.sync(() => watcher.heard.push(payload.text))).pipe(
          Effect.catch((error) => Effect.sync(() => (watcher.error = error))),
        ),
      )
      return watcher
    },
    listen: async () => {
      const listener = { heard: [] as Array<string> }
      const note = Action.make("note", {
        input: said.payload.fields,
        execute: ({ text }) => Effect.sync(() => void listener.heard.push(text)),
      })
      await subscribing(Layer.build(Events.listen(said, note)), () => Effect.never)
      return listener
    },
  }
}

const hears = (who, texts) => eventually(() => expect(who.heard).toEqual(texts))
const ends = (watcher) => eventually(() => expect(watcher.error).toMatchObject(missed))

/** A line to the server that can be cut, or go dead with no FIN. */
const lineTo = async (url: string) => {
  const target = new URL(url)
  const links = new Set<{ client: Socket; upstream: Socket; listens: boolean; isDead: boolean }>()
  const state = { isDown: false, isFrozen: false, held: [] as Array<() => void> }
  const server = createServer((client) => {
    if (state.isDown) return void client.destroy()
    const upstream = connect(Number(target.port), target.hostname)
    const link = { client, upstream, listens: false, isDead: false }
    links.add(link)
    for (const socket of [client, upstream])
      socket.on("error", () => {}).on("close", () => (links.delete(link), client.destroy(), upstream.destroy()))
    client.on("data", (data) => {
      link.listens ||= /LISTEN "|\nsubscribe\r/i.test(data.toString())
      if (state.isFrozen) state.held.push(() => upstream.write(data))
      else if (!link.isDead) upstream.write(data)
    })
    upstream.on("data", (data) => link.isDead || client.write(data))
  }).listen(0, "127.0.0.1")
  await once(server, "listening")
  const cut = (which = [...links]) => which.forEach(({ client }) => client.destroy())
  onTestFinished(() => (cut(), void server.close()))
  return {
    url: Object.assign(new URL(url), { port: String((server.address() as { port: number }).port) }).href,
    listening: () => [...links].filter(({ listens }) => listens),
    cut,
    down: () => ((state.isDown = true), cut()),
    up: () => (state.isDown = false),
    freeze: () => (state.isFrozen = true),
    thaw: () => ((state.isFrozen = false), state.held.splice(0).forEach((write) => write())),
  }
}

const onPostgres = (url, options = {}, client = {}) =>
  Layer.provideMerge(Events.layerPostgres(options), PgClient.layer({ url: Redacted.make(url), ...client }))
const onRedis = (url, options = {}) =>
  Layer.provideMerge(Events.layerRedis(options), Layer.merge(redisLayer(url), sqlLayer(":memory:")))
const notify = (channel, frame) => SqlClient.SqlClient.use((sql) => sql`SELECT pg_notify(${channel}, ${frame})`)
const publish = (channel, frame) => Redis.Redis.use((redis) => redis.send("PUBLISH", channel, frame))

describe.for([
  { kind: "postgres", layer: onPostgres, raw: notify },
  { kind: "redis", layer: onRedis, raw: publish },
])("on $kind", ({ kind, layer, raw }) => {
  const it = test.skipIf(!services[kind])
  const server = services[kind]!
  const app = () => {
    const prefix = freshPrefix()
    const join = (url = server, options = {}) => processWith(layer(url, { prefix, ...options }))
    return { prefix, join, channel: `${prefix}events` }
  }

  it("a broadcast reaches each process once, its sender too, and no other app", async () => {
    const [ours, theirs] = [app(), app()]
    const [a, b, other] = [await ours.join(), await ours.join(), await theirs.join()]
    const all = [await a.watch(), await b.watch(), await b.listen()]
    const stranger = await other.watch()
    await a.run(Effect.all([say("same"), say("same"), say("same")], { concurrency: "unbounded" }))
    await hears(all[0], ["same", "same", "same"])
    await b.run(say("last"))
    for (const each of all) await hears(each, ["same", "same", "same", "last"])
    await other.run(say("theirs"))
    await hears(stranger, ["theirs"])
    expect(a.logged() + b.logged()).toBe("")
  })

  it("messages up to the limit arrive whole and in each sender's order", async () => {
    const { join } = app()
    const watcher = await (await join()).watch()
    const senders = [await join(), await join(), await join()]
    const bodies = [
      "é".repeat(524_000),
      "",
      "x".repeat(1_048_000),
      "😀".repeat(20_000),
      "\0\n\\u0000'\"\ud800 \u2028語\x7f".repeat(2000),
      ...Array.from({ length: 120 }, (_, n) => "y".repeat(7780 + n)),
    ]
    const textsOf = (id) => bodies.map((body, n) => `${id} ${n} ${body}`)
    // Nobody waits for the one before to be sent.
    const sayAll = (id) =>
      Effect.forEach(textsOf(id), (text) => Effect.forkChild(say(text), { startImmediately: true }))
    await Promise.all(senders.map(({ run }, id) => run(Effect.flatMap(sayAll(id), Fiber.joinAll))))
    await eventually(() => expect(watcher.heard.length).toBe(bodies.length * 3))
    for (const id of senders.keys()) {
      const [heard, sent] = [watcher.heard.filter((text) => text.startsWith(`${id} `)), textsOf(id)]
      expect(heard.findIndex((text, n) => text !== sent[n])).toBe(-1)
    }
  })

  it("a process holds one listening connection, and none if it only sends", async () => {
    const { join } = app()
    const line = await lineTo(server)
    const sender = await join(line.url)
    await sender.run(say("unheard"))
    expect(line.listening().length).toBe(0)
    const web = await join(line.url)
    const watchers = await Promise.all(Array.from({ length: 30 }, web.watch))
    await sender.run(say("heard"))
    for (const watcher of watchers) await hears(watcher, ["heard"])
    expect(line.listening().length).toBe(1)
    await web.stop()
    await eventually(() => expect(line.listening().length).toBe(0))
  })

  it("a silent server holds no caller up, and what waits goes out before the process stops", async () => {
    const { join } = app()
    const line = await lineTo(server)
    const watcher = await (await join()).watch()
    const sender = await join(line.url, { patience: "1 hour" })
    const texts = Array.from({ length: 200 }, (_, n) => `${n}`)
    line.freeze()
    await sender.run(Effect.forEach(texts, say))
    const stopped = sender.stop()
    line.thaw()
    await stopped
    await hears(watcher, texts)
  })

  it("a broadcast after the Layer has closed is logged", async () => {
    const sender = await app().join()
    const context = await sender.run(Effect.context())
    await sender.stop()
    await Effect.runPromiseWith(context as Context.Context<never>)(say("late"))
    expect(sender.logged()).toMatch(/could not be sent.*closed/)
  })

  it("what waits for a silent server is bounded, and the loss is told", async () => {
    const { join } = app()
    const line = await lineTo(server)
    const watcher = await (await join()).watch()
    const sender = await join(line.url, { patience: "1 hour" })
    line.freeze()
    await sender.run(Effect.forEach(Array(80).fill("x".repeat(530_000)), say))
    line.thaw()
    await sender.logs(/could not be sent.*Too many were waiting/)
    await ends(watcher)
  })

  it("a broadcast follows its transaction", async () => {
    const { join } = app()
    const [sender, web] = [await join(), await join()]
    const watcher = await web.watch()
    const sql = (await sender.run(SqlClient.SqlClient)) as SqlClient.SqlClient
    const undone = (text) => Effect.flip(sql.withTransaction(Effect.andThen(say(text), Effect.fail("no"))))
    await sender.run(undone("rolled back"))
    const meanwhile = Effect.promise(() =>
      web.run(say("before the commit")).then(() => hears(watcher, ["before the commit"])),
    )
    await sender.run(sql.withTransaction(Effect.all([say("kept"), undone("savepoint"), say("kept"), meanwhile])))
    await hears(watcher, ["before the commit", "kept", "kept"])
  })

  it("junk is logged and skipped", async () => {
    const { join, channel } = app()
    const web = await join()
    const watcher = await web.watch()
    for (const frame of ["", "hello", baked("bare"), `2 0 1/1 ${baked("newer")}`]) await web.run(raw(channel, frame))
    await web.run(say("real"))
    await hears(watcher, ["real"])
    expect(web.logged().match(/An event cannot be read/g)).toHaveLength(4)
    expect(web.logged()).toContain("version 2")
    expect(watcher.error).toBeUndefined()
  })

  it("when the server is away, watchers are told, and listeners go on after it", async () => {
    const { join } = app()
    const line = await lineTo(server)
    const [web, sender] = [await join(line.url, { patience: "2 seconds" }), await join()]
    const [watcher, listener] = [await web.watch(), await web.listen()]
    line.down()
    await ends(watcher)
    await web.logs(/Cannot listen[^]*note may have missed events/)
    await ends(await web.watch())
    line.up()
    await web.logs(/for broadcasts again/)
    const next = await web.watch()
    await sender.run(say("after"))
    for (const each of [next, listener]) await hears(each, ["after"])
  })

  it("a loss is told though the connection is back at once, and the sender never sends again", async () => {
    const { join } = app()
    const line = await lineTo(server)
    const [web, sender] = [await join(line.url, { patience: "4 seconds" }), await join()]
    const watcher = await web.watch()
    line.listening()[0]!.isDead = true
    await sender.run(say("lost"))
    line.cut(line.listening())
    await ends(watcher)
    expect(watcher.heard).toEqual([])
  })

  it("a connection that dies with no FIN is replaced, and one that is only quiet is kept", async () => {
    const { join } = app()
    const line = await lineTo(server)
    const quiet = await (await app().join(server, { patience: "2 seconds" })).watch()
    const web = await join(line.url, { patience: "3 seconds" })
    const [watcher, listener] = [await web.watch(), await web.listen()]
    line.listening()[0]!.isDead = true
    await ends(watcher)
    await web.logs(/Nothing was heard[^]*for broadcasts again/)
    await web.run(say("after"))
    await hears(listener, ["after"])
    expect(quiet.error).toBeUndefined()
  })

  it("a broadcast that cannot be sent is logged, and other processes' watchers are told", async () => {
    const { join } = app()
    const line = await lineTo(server)
    const watcher = await (await join()).watch()
    const sender = await join(line.url, { patience: "1 second" })
    line.down()
    await sender.run(say("lost"))
    await sender.logs(/could not be sent/)
    line.up()
    await ends(watcher)
  })
})

describe.skipIf(!services.postgres)("PostgreSQL alone", () => {
  const url = freshDatabase("postgres")

  test.for(["LATIN1", "SQL_ASCII", "EUC_JP"])("a database in %s carries any text", async (encoding) => {
    const admin = await processWith(sqlLayer(url))
    const name = `stagecraft_${crypto.randomUUID().slice(0, 8)}`
    const execute = (text) => admin.run(SqlClient.SqlClient.use((sql) => sql.unsafe(text).unprepared))
    await execute(`CREATE DATABASE ${name} ENCODING '${encoding}' LOCALE 'C' TEMPLATE template0`)
    onTestFinished(async () => void (await execute(`DROP DATABASE ${name} WITH (FORCE)`)))
    const web = await processWith(onPostgres(new URL(name, url).href))
    const watcher = await web.watch()
    await web.run(say("é語😀\0".repeat(3000)))
    await hears(watcher, ["é語😀\0".repeat(3000)])
  })

  test("frames of version 1 are read, and stray or endless parts are not kept", async () => {
    const web = await processWith(Layer.provideMerge(onPostgres(url), Limits.layer({ messageBytes: 1000 })))
    const [watcher, listener] = [await web.watch(), await web.listen()]
    const send = (...frames) => web.run(Effect.forEach(frames, (frame) => notify("stagecraft:events", frame)))
    await send(
      "1 0 2/2 stray",
      "1 0 1/1 {",
      "1 0 1/1 {}",
      `1 0 1/2 ${baked("a").slice(0, 9)}`,
      `1 0 2/2 ${baked("a").slice(9)}`,
    )
    await hears(watcher, ["a"])
    expect(web.logged().match(/An event cannot be read/g)).toHaveLength(3)
    await send(`1 0 1/999999 ${"x".repeat(2000)}`, `1 0 2/999999 ${"x".repeat(2000)}`)
    await ends(watcher)
    await send("1 0 1/2 {", `1 0 1/1 ${baked("b")}`)
    await hears(listener, ["a", "b"])
    expect(web.logged()).toMatch(/messageBytes of 1000[^]*lacks its end/)
  })

  test("one connection is enough to send, also from a transaction, and is refused for listening", async () => {
    const web = await processWith(onPostgres(url, {}, { maxConnections: 2 }))
    const watcher = await web.watch()
    const single = PgClient.layerFrom(PgClient.makeClient({ url: Redacted.make(url) }))
    for (const layer of [
      onPostgres(url, {}, { maxConnections: 1 }),
      Layer.provideMerge(Events.layerPostgres(), single),
    ]) {
      const small = await processWith(layer)
      await expect(small.run(Effect.scoped(watchSaid({})))).rejects.toThrow(/Raise its maxConnections/)
      await small.run(SqlClient.SqlClient.use((sql) => sql.withTransaction(say("sent"))))
    }
    await hears(watcher, ["sent", "sent"])
  })

  test.skipIf(!services.pgbouncer)("PgBouncer in transaction mode can send, and a listener names it", async () => {
    const watcher = await (await processWith(onPostgres(url))).watch()
    const pooled = await processWith(
      onPostgres(await startPgBouncer(url), { patience: "1 second" }, { prepare: false }),
    )
    await pooled.run(say("x".repeat(20_000)))
    await hears(watcher, ["x".repeat(20_000)])
    await ends(await pooled.watch())
    await pooled.logs(/transaction mode, such as PgBouncer/)
  })
})

test.skipIf(!services["redis-server"])(
  "on Redis, frames of version 1 are read, and a lost counter is a gap",
  async () => {
    const web = await processWith(onRedis(await startRedis()))
    const watcher = await web.watch()
    const send = (command, ...args) => web.run(Redis.Redis.use((redis) => redis.send(command, ...args)))
    const number = (await send("INCR", "stagecraft:events:count")) as number
    await send("PUBLISH", "stagecraft:events", `1 ${number} ${baked("a")}`)
    await hears(watcher, ["a"])
    await send("FLUSHALL")
    await web.run(say("b"))
    await ends(watcher)
    expect(watcher.heard).toEqual(["a"])
  },
)

test("another database and a senseless option are refused by name", async () => {
  await expect(processWith(Layer.provide(Events.layerPostgres(), sqlLayer(":memory:")))).rejects.toThrow(
    /Events.layerPostgres needs PostgreSQL.*not sqlite/,
  )
  for (const prefix of ["x".repeat(58), "é", "\0"])
    expect(() => Events.layerPostgres({ prefix })).toThrow(/prefix must be/)
  expect(() => Events.layerRedis({ patience: 0 })).toThrow("Events.layerRedis: patience must be longer than zero")
})
