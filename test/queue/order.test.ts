// Priorities, concurrency keys and enqueueMany, on every job store.
import { DateTime, Effect, Latch, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, Limits, Unavailable } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { describe, expect, test } from "vitest"
import { forTest, silent } from "../support/effects.ts"
import { eventually, startNode } from "../support/processes.ts"
import { onEachStore } from "../support/stores.ts"
import { setUpOn } from "./setUp.ts"

const range = (length: number) => Array.from({ length }, (_, n) => n)

/** An action that notes each run. */
const noting = (work: (n: number) => Effect.Effect<unknown, unknown> = () => Effect.void) => {
  const seen: Array<number> = []
  const note = Action.make("note", { input: { n: Schema.Int }, execute: ({ n }) => (seen.push(n), work(n)) })
  return { seen, note, has: (count: number) => eventually(() => expect(seen).toHaveLength(count)) }
}

onEachStore((store, { kind, url, prefix }) => {
  const setUp = setUpOn(store)

  test("the lowest priority starts first, and equal ones in their order; one that is not due holds none up", async () => {
    const [{ add, work }, { seen, note, has }] = [await setUp(), noting()]
    await add(note, { n: -1 }, { priority: 0, delay: "1 hour" })
    for (const [n, priority] of [101, undefined, 1_000_000, 0, 100, 99, 0].entries())
      await add(note, { n }, { priority })
    await add(note, { n: 7 }, { priority: 1, delay: 20 })
    await Effect.runPromise(Effect.sleep(40))
    await work([note])
    await has(8)
    expect(seen).toEqual([3, 6, 7, 5, 1, 4, 0, 2])
  })

  test("a job keeps its priority when it is tried again", async () => {
    const { run, add, work, reaches } = await setUp()
    const { seen, note, has } = noting()
    await add(note, { n: 1 })
    const id = await add(note, { n: 2 }, { priority: 1 })
    await run(Effect.andThen(Jobs.cancel(id), Jobs.admin({ rules: [] }).retry({ id })))
    await reaches(id, "queued")
    await work([note])
    await has(2)
    expect(seen).toEqual([2, 1])
  })

  describe.skipIf(kind === "bullmq")("with a concurrency key", () => {
    test("jobs run one at a time and in order, across workers, queues and priorities, and through retries", async () => {
      const { add, work, queue, layer } = await setUp()
      const [busy, ended, failed] = [new Set<number>(), [] as Array<number>, new Set<number>()]
      let overlaps = 0
      const { note } = noting(
        Effect.fnUntraced(function* (n) {
          if (busy.has(n % 3)) overlaps++
          busy.add(n % 3)
          yield* Effect.sleep(3)
          busy.delete(n % 3)
          if (n % 7 === 0 && !failed.has(n) && failed.add(n)) return yield* new Unavailable({ message: "Later" })
          ended.push(n)
        }),
      )
      // Two clients of one SQLite file in one process would block each other's event loop.
      const other = ["memory", "sqlite"].includes(kind) ? layer : Layer.provideMerge(store(), silent)
      await work([note], { concurrency: 4 })
      const workers = [queue, `${queue}b`].map((queue) => Jobs.worker([note], { queue, concurrency: 4 }))
      await forTest(Layer.provide(Layer.merge(workers[0]!, workers[1]!), other) as Layer.Layer<never>)
      for (const n of range(45)) {
        const place = { queue: n % 5 === 0 ? `${queue}b` : queue, priority: 100 - (n % 4) }
        await add(note, { n }, { ...place, concurrencyKey: `${queue} 'é ${n % 3}` })
      }
      await eventually(() => expect(ended).toHaveLength(45))
      const byKey = (all: Array<number>) => range(3).map((key) => all.filter((n) => n % 3 === key))
      expect([overlaps, byKey(ended)]).toEqual([0, byKey(range(45))])
    })

    test("a busy key with a long line holds up no other job, and one that is not due holds up none of its own", async () => {
      const { run, add, work, queue } = await setUp()
      const { seen, note, has } = noting((n) => (n === 0 ? Effect.never : Effect.void))
      await run(
        Jobs.enqueueMany(
          note,
          range(2500).map((n) => ({ n })),
          { queue, concurrencyKey: `${queue}-busy` },
        ),
      )
      await add(note, { n: -3 }, { concurrencyKey: `${queue}-free`, delay: "1 hour" })
      await add(note, { n: -1 }, { concurrencyKey: `${queue}-free` })
      await add(note, { n: -2 }, { priority: 200 })
      await work([note], { concurrency: 2 })
      await has(3)
      expect(seen).toEqual([0, -1, -2])
    })

    test("the next job begins once a cancelled one's finalizers have run, or the one before has failed", async () => {
      const { run, add, work, queue, reaches } = await setUp({ lease: "1 minute" })
      const [isClosing, mayClose] = [Latch.makeUnsafe(), Latch.makeUnsafe()]
      const slowToClose = Effect.ensuring(Effect.never, Effect.andThen(isClosing.open, mayClose.await))
      const { seen, note, has } = noting((n) => (n === 0 ? slowToClose : n === 2 ? Effect.die("no") : Effect.void))
      const ids: Array<string> = []
      for (const n of range(4)) ids.push(await add(note, { n }, { concurrencyKey: queue, attempts: 1 }))
      await work([note], { concurrency: 3 })
      await has(1)
      await run(Effect.all([Jobs.cancel(ids[1]!), Jobs.cancel(ids[0]!), isClosing.await, Effect.sleep(200)]))
      const meanwhile = [...seen]
      mayClose.openUnsafe()
      await reaches(ids[3], "completed")
      expect([meanwhile, seen]).toEqual([[0], [0, 2, 3]])
    })

    test("a cancelled job keeps its key through finalizers that outlast the lease, though it is retried", async () => {
      const { run, add, work, queue } = await setUp({ lease: "1 second" })
      const closing = Effect.andThen(
        Effect.sleep(2300),
        Effect.sync(() => seen.push(-1)),
      )
      const { seen, note, has } = noting(() =>
        seen.length === 1 ? Effect.ensuring(Effect.never, closing) : Effect.void,
      )
      const id = await add(note, { n: 0 }, { concurrencyKey: queue })
      await add(note, { n: 1 }, { concurrencyKey: queue })
      await work([note], { concurrency: 3 })
      await has(1)
      await run(Effect.andThen(Jobs.cancel(id), Jobs.admin({ rules: [] }).retry({ id })))
      await has(4)
      expect(seen).toEqual([0, -1, 1, 0])
    })

    test("a job that completes in its transaction keeps its key through its after stage", async () => {
      const { run, work, queue } = await setUp()
      const seen: Array<string> = []
      const write = Action.make("write", {
        execute: () => Effect.sync(() => void seen.push("execute")),
        after: () =>
          Effect.delay(
            Effect.sync(() => seen.push("after")),
            200,
          ),
      }).pipe(Policy.transactional())
      await run(Jobs.enqueueMany(write, [{}, {}], { queue, concurrencyKey: queue }))
      await work([write], { concurrency: 2, completeInTransaction: true })
      await eventually(() => expect(seen).toHaveLength(4), 10_000)
      expect(seen).toEqual(["execute", "after", "execute", "after"])
    })

    test("a long line of quick jobs holds up no other while there is room", async () => {
      const [{ run, add, work, queue }, { seen, note, has }] = [await setUp(), noting()]
      await run(
        Jobs.enqueueMany(
          note,
          range(30).map((n) => ({ n })),
          { queue, concurrencyKey: queue },
        ),
      )
      await add(note, { n: -1 }, { priority: 101 })
      await work([note], { concurrency: 5 })
      await has(31)
      expect(seen.indexOf(-1)).toBeLessThan(10)
    })

    test.skipIf(kind === "memory").for([false, true])(
      "the key of a worker that is killed is free after its lease; cancelled: %s",
      async (isCancelled) => {
        const { run, add, work, queue } = await setUp({ lease: "1 second" })
        const { seen, note, has } = noting()
        const slow = Action.make("slow", { execute: () => Effect.sync(() => seen.push(0)) })
        const id = await add(slow, {}, { concurrencyKey: queue })
        const env = { URL: url, PREFIX: prefix, QUEUE: queue, TAKES: "60 seconds", LEASE: "1 second" }
        const first = startNode("test/queue/worker.fixture.ts", [], { env })
        await first.says(/began/)
        await add(note, { n: 1 }, { concurrencyKey: queue })
        await first.stop("SIGKILL")
        if (isCancelled) await run(Jobs.cancel(id))
        await work([note, slow], { concurrency: 2 })
        await has(isCancelled ? 1 : 2)
        expect(seen).toEqual(isCancelled ? [1] : [0, 1])
      },
    )

    test.skipIf(kind === "sqlite")("a transaction that has enqueued holds up no job of that key", async () => {
      const { run, add, work, queue } = await setUp()
      const [{ seen, note, has }, hasWritten, mayCommit] = [noting(), Latch.makeUnsafe(), Latch.makeUnsafe()]
      const write = Effect.all([
        Jobs.enqueue(note, { n: 0 }, { queue, concurrencyKey: queue }),
        hasWritten.open,
        mayCommit.await,
      ])
      const open = run(SqlClient.SqlClient.use((sql) => sql.withTransaction(write)))
      await run(hasWritten.await)
      for (const n of [1, 2]) await add(note, { n }, { concurrencyKey: queue })
      await work([note], { concurrency: 2 })
      await has(2).finally(() => mayCommit.openUnsafe())
      await open
      await has(3)
      expect(seen).toEqual([1, 2, 0])
    })
  })

  describe("enqueueMany", () => {
    test("stores a job for each input, in their order", async () => {
      const [{ run, add, work, queue }, { seen, note, has }] = [await setUp(), noting()]
      expect(await run(Jobs.enqueueMany(note, [], { queue }))).toEqual([])
      await add(note, { n: 0 })
      const jobs = await run(Jobs.enqueueMany(note, new Set(range(60).map((n) => ({ n: n + 1 }))), { queue }))
      await add(note, { n: 61 })
      await work([note])
      await has(62)
      expect([seen, new Set(jobs.map(({ id }) => id)).size]).toEqual([range(62), 60])
      expect(await run(Jobs.get(jobs[0]!.id))).toMatchObject({ state: "completed", queue })
    })

    test("takes more than fits in one statement or packet", async () => {
      const { run, queue } = await setUp()
      const keep = Action.make("keep", { input: { text: Schema.String }, execute: () => Effect.void })
      const inputs = range(30).map(() => ({ text: "\t'\n?é".repeat(100_000) }))
      const jobs = await run(Jobs.enqueueMany(keep, inputs, { queue }))
      expect(await run(Jobs.get(jobs.at(-1)!.id))).toMatchObject({ state: "queued" })
    })

    test("stores none if one is invalid or too large, or the transaction rolls back", async () => {
      const { run, add, work, queue } = await setUp()
      const seen: Array<string> = []
      const say = Action.make("say", {
        input: { text: Schema.NonEmptyString },
        execute: ({ text }) => Effect.sync(() => seen.push(text)),
      })
      const many = (text: string) => Jobs.enqueueMany(say, [{ text: "first" }, { text }], { queue })
      const refusals = [
        many(""),
        Effect.provide(many("long".repeat(100)), Limits.layer({ messageBytes: 200 })),
        SqlClient.SqlClient.use((sql) => sql.withTransaction(Effect.andThen(many("fine"), Effect.fail("undone")))),
      ] as Array<Effect.Effect<unknown, unknown>>
      expect(await run(Effect.forEach(refusals, Effect.flip))).toMatchObject([
        { _tag: "InvalidInput", issues: [{ path: [1, "text"] }] },
        { _tag: "TooLarge" },
        "undone",
      ])
      await work([say])
      await run(Jobs.result(say, await add(say, { text: "last" })))
      expect(seen).toEqual(["last"])
    })

    test.runIf(kind === "sqlite")("stores none if a later statement fails", async () => {
      const [{ run, queue }, { note }] = [await setUp(), noting()]
      const query = (text: string) => run(SqlClient.SqlClient.use((sql) => sql.unsafe(text).values))
      await query(
        `CREATE TRIGGER full BEFORE INSERT ON stagecraft_jobs WHEN new.queue = '${queue}' AND new.record LIKE '%"n":900}%' BEGIN SELECT RAISE(ABORT, 'full'); END`,
      )
      const error = await run(
        Effect.flip(
          Jobs.enqueueMany(
            note,
            range(1000).map((n) => ({ n })),
            { queue },
          ),
        ),
      )
      expect([error._tag, await query(`SELECT id FROM stagecraft_jobs WHERE queue = '${queue}'`)]).toEqual([
        "Unavailable",
        [],
      ])
    })
  })
})

test.for([
  [{ delay: new Date(0) }, "delay must be a duration"],
  [{ delay: DateTime.makeUnsafe(1) }, "delay must be a duration"],
  [{ delay: { day: 1 } }, 'delay must be a duration such as "2 seconds", not {"day":1}'],
  [{ priority: -1 }, "priority must be a whole number from 0 to 1000000, not -1"],
  [{ priority: 1.5 }, "priority must be"],
  [{ priority: 1_000_001 }, "priority must be"],
  [{ concurrencyKey: "" }, "concurrencyKey must be a number, or text"],
  [{ concurrencyKey: null }, "concurrencyKey must be a number, or text"],
  [{ concurrencyKey: "a\tb" }, "concurrencyKey must be a number, or text"],
  [{ queue: null }, "queue must be"],
  [{ id: "one" }, "many jobs cannot have one id"],
] as const)("%j is refused by name", async ([options, message]) => {
  const { runPromise } = await forTest(Jobs.layerMemory)
  await expect(runPromise(Jobs.enqueueMany(noting().note, [{ n: 1 }], options as never))).rejects.toThrow(message)
})
