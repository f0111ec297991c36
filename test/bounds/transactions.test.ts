import { Deferred, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Idempotency, Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"
import { beforeAll, describe, expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite, forTest, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { sqlLayer } from "../support/sql.ts"
import { actionOf, behindLink, ending, inOwnTransaction, poolOf, query } from "./setUp.ts"

const transactional = (work) => actionOf(() => work, "outer").pipe(Policy.transactional())()
const times = (count, work) => Effect.replicateEffect(work, count, { concurrency: "unbounded" })

onEachDatabase((url, kind) => {
  const { runPromise: run } = forSuite(Layer.mergeAll(sqlLayer(url), Idempotency.layerMemory, silent))
  beforeAll(() => run(query("CREATE TABLE counts (id INT PRIMARY KEY, name VARCHAR(20) UNIQUE, n INT NOT NULL)")))

  describe.for([transactional, inOwnTransaction])("a record in memory, with tracing off (%#)", (around) => {
    const paying = () => {
      let runs = 0
      const key = crypto.randomUUID()
      const pay = actionOf(() => Effect.sync(() => ++runs)).pipe(Policy.idempotent({ key: () => key }))
      return { pay: pay(), untraced: (work) => run(Effect.withTracerEnabled(work, false)) }
    }
    const undone = (work) => Effect.ignore(Effect.andThen(work, Effect.fail("no")))

    test("counts within its transaction, across savepoints, and after the commit", async () => {
      const { pay, untraced } = paying()
      const all = Effect.all([
        inOwnTransaction(inOwnTransaction(pay)),
        pay,
        Effect.ignore(inOwnTransaction(Effect.fail("no"))),
        inOwnTransaction(pay),
      ])
      expect([await untraced(around(all)), await untraced(pay)]).toEqual([[1, 1, undefined, 1], 1])
    })

    test("goes with a savepoint around it, and with its transaction", async () => {
      const { pay, untraced } = paying()
      const inSavepoint = Effect.ignore(inOwnTransaction(Effect.andThen(inOwnTransaction(pay), Effect.fail("no"))))
      await untraced(Effect.ignore(around(Effect.all([inSavepoint, pay, undone(pay), Effect.fail("no")]))))
      expect(await untraced(pay)).toBe(3)
    })
  })

  test.runIf(kind === "postgres")("a SELECT that writes is not lost to a savepoint beside it", async () => {
    await run(
      query(
        "CREATE FUNCTION book(id int) RETURNS int AS 'INSERT INTO counts VALUES (id, NULL, 0) RETURNING 1' LANGUAGE sql",
      ),
    )
    const slow = Effect.ignore(inOwnTransaction(Effect.andThen(Effect.sleep(1500), Effect.fail("no"))))
    const both = Effect.all([Effect.exit(slow), Effect.delay(query("SELECT book(1)"), 50)], { concurrency: 2 })
    await expect(run(transactional(both))).rejects.toThrow("has undone a write")
  })

  test.for(["id", "name"])("six upserts of one new %s, each in a transaction, all succeed", async (on) => {
    const schema = Schema.Struct({ id: Schema.Int, name: Schema.NullOr(Schema.String), n: Schema.Int })
    const db = Resource.store(Resource.make("counts", { table: "counts", id: "id", generatedId: false, schema }))
    for (const id of on === "id" ? [10, 11, 12] : [20, 21, 22]) {
      const upsert = Effect.andThen(db.upsert({ id, name: `row ${id}`, n: 1 }, { on: [on] }), Effect.sleep(10))
      expect(await run(times(6, ending(Effect.as(transactional(upsert), "ok"))))).toEqual(Array(6).fill("ok"))
    }
    const clash = db.upsert({ id: 99, name: on === "id" ? "row 10" : "row 20", n: 1 })
    expect(await run(Effect.flip(clash))).toMatchObject({ _tag: "Conflict", message: expect.stringContaining("name") })
  })

  test("repeats that wait for a call which rolls back meet no deadlock", async () => {
    const processes = await Promise.all(
      [1, 2, 3, 4].map(() =>
        forTest(Layer.provideMerge(Idempotency.layerSql(), sqlLayer(kind === "sqlite" ? ":memory:" : url))),
      ),
    )
    let runs = 0
    const pay = actionOf(() =>
      ++runs === 1 ? Effect.delay(Effect.fail({ _tag: "First" }), 300) : Effect.succeed("paid"),
    ).pipe(Policy.idempotent({ key: () => "k" }))
    const endings = await Promise.all(processes.map(({ runPromise }) => runPromise(ending(pay()))))
    expect(endings.map(String).toSorted()).toEqual(["First", "paid", "paid", "paid"])
  })

  test("bulkheads whose slots wait for the connections of their waiters let calls through", async () => {
    const { runPromise } = await forTest(Layer.merge(poolOf(url, 3), silent))
    const read = actionOf(() => Effect.as(Effect.delay(query("SELECT 1"), 100), "ok")).pipe(
      Policy.bulkhead({ concurrency: 3 }),
    )
    const other = actionOf(() => Effect.as(Effect.delay(query("SELECT 1"), 100), "ok"), "other").pipe(
      Policy.bulkhead({ concurrency: 3 }),
    )
    const each = (call) => Effect.forEach([read, other, read, other, read, other], call, { concurrency: "unbounded" })
    const calls = [each((action) => ending(action())), each((action) => ending(transactional(action())))]
    const [direct, inside] = await runPromise(Effect.all(calls, { concurrency: 2 }))
    expect(direct).toEqual(Array(6).fill("ok"))
    expect(inside).toContain("Unavailable")
    expect(inside.filter((each) => each !== "ok" && each !== "Unavailable")).toEqual([])
  })

  test("a transaction that waits for a slow bulkhead is not refused", async () => {
    const slow = actionOf(() => Effect.as(Effect.sleep(1600), "ok")).pipe(Policy.bulkhead({ concurrency: 1 }))
    const after = actionOf(() => Effect.delay(slow(), 20)).pipe(Policy.transactional(), Policy.timeout("9 seconds"))
    expect(await run(Effect.all([slow(), after()], { concurrency: 2 }))).toEqual(["ok", "ok"])
  })

  describe.skipIf(kind === "sqlite")("a database that falls silent", () => {
    test.for(["before BEGIN", "in a statement", "before COMMIT", "before ROLLBACK"])("%s", async (when) => {
      const { link, run } = await behindLink(url, (url) => Layer.merge(poolOf(url, 2), silent))
      await run(query("SELECT 1"))
      const silence = Effect.sync(() => link.kill())
      const work = {
        "before BEGIN": Effect.void,
        "in a statement": Effect.andThen(silence, query("SELECT 1")),
        "before COMMIT": silence,
        "before ROLLBACK": Effect.andThen(silence, Effect.never),
      }[when]
      if (when === "before BEGIN") link.kill()
      const call = actionOf(() => work).pipe(Policy.transactional(), Policy.timeout(200))
      expect(await run(ending(call()))).toBe("Timeout")
      expect((await run(transactional(query("SELECT 1")))).flat().map(Number)).toEqual([1])
    })

    test("a pool whose connections have all died is renewed", async () => {
      const { link, run } = await behindLink(url, (url) => Layer.merge(poolOf(url, 2), silent))
      const call = actionOf(() => Effect.as(Effect.sleep(50), "ok")).pipe(Policy.transactional(), Policy.timeout(500))
      await run(times(2, call()))
      link.kill()
      expect(await run(times(2, ending(call())))).toEqual(["Timeout", "Timeout"])
      await eventually(async () => expect(await run(ending(call()))).toBe("ok"), 20_000)
    })

    test("a connection that answers late goes back to the pool with no transaction open", async () => {
      const { link, run: runBehind } = await behindLink(url, (url) => Layer.merge(poolOf(url, 1), silent))
      await runBehind(query("SELECT 1"))
      link.freeze()
      expect(
        await runBehind(ending(actionOf(() => Effect.void).pipe(Policy.transactional(), Policy.timeout(100))())),
      ).toBe("Timeout")
      link.restore()
      await runBehind(query("INSERT INTO counts VALUES (77, NULL, 0)"))
      expect(await run(query("SELECT n FROM counts WHERE id = 77"))).toHaveLength(1)
    })

    test("an action's slow finalizer is still waited for", async () => {
      let hasEnded = false
      const slow = Effect.delay(
        Effect.sync(() => (hasEnded = true)),
        1500,
      )
      await run(
        ending(actionOf(() => Effect.ensuring(Effect.never, slow)).pipe(Policy.transactional(), Policy.timeout(200))()),
      )
      expect(hasEnded).toBe(true)
    })

    test("what follows a commit is outside the transaction, and can have its connection", async () => {
      const { runPromise } = await forTest(poolOf(url, 1))
      const seen = []
      const after = Effect.map(Effect.orDie(inOwnTransaction(query("SELECT 1"))), (rows) => void seen.push(rows.length))
      await runPromise(transactional(SqlClient.SqlClient.use((sql) => sql.afterCommit(after))))
      expect(seen).toEqual([1])
    })

    test("does not hold back the error of work that has failed", async () => {
      const { link, run } = await behindLink(url, (url) => Layer.merge(poolOf(url, 2), silent))
      const failing = Effect.andThen(
        Effect.sync(() => link.kill()),
        Effect.fail({ _tag: "Own" }),
      )
      expect(await run(ending(transactional(failing)))).toBe("Own")
    })
  })

  test("a call that waits for its own caller's key ends", async () => {
    const { runPromise } = await forTest(Layer.provideMerge(Idempotency.layerSql(), sqlLayer(url)))
    for (const [runIn, transaction] of [
      [run, true],
      [runPromise, true],
      [runPromise, false],
    ]) {
      const again = actionOf(() => again()).pipe(Policy.idempotent({ key: () => "own", transaction }))
      expect((await runIn(Effect.flip(again()))).message).toContain("the calls that it waits for are waiting for it")
    }
  })
})

describe("waits within one process", () => {
  test("an action that calls itself in a full bulkhead is refused, and the slots are free again", async () => {
    let depth = 2
    const deep = actionOf(() => (depth-- > 0 ? deep() : Effect.succeed("ok"))).pipe(Policy.bulkhead({ concurrency: 2 }))
    expect([await Effect.runPromise(ending(deep())), await Effect.runPromise(deep())]).toEqual(["Unavailable", "ok"])
  })

  test("of two calls that each wait for the other's bulkhead, one is refused", async () => {
    const meet = Deferred.makeUnsafe<void>()
    const pair = [0, 1].map((own) => {
      let isFirst = true
      const first = Effect.suspend(() =>
        Effect.andThen(own ? Deferred.succeed(meet, undefined) : Deferred.await(meet), pair[1 - own]()),
      )
      return actionOf(() => (isFirst ? ((isFirst = false), first) : Effect.succeed("ok"))).pipe(
        Policy.bulkhead({ concurrency: 1 }),
      )
    })
    const endings = await Effect.runPromise(Effect.forEach(pair, (call) => ending(call()), { concurrency: 2 }))
    expect(endings.map(String).toSorted()).toEqual(["Unavailable", "ok"])
  })

  test("a call waits for a slot no longer than wait, unless the queue moves", async () => {
    const stuck = actionOf(() => Effect.never).pipe(Policy.bulkhead({ concurrency: 1, wait: 100 }))
    expect(await Effect.runPromise(Effect.raceFirst(stuck(), ending(stuck())))).toBe("Unavailable")
    const moving = actionOf(() => Effect.as(Effect.sleep(50), "ok")).pipe(
      Policy.bulkhead({ concurrency: 1, wait: 400 }),
    )
    expect(await Effect.runPromise(times(12, moving()))).toEqual(Array(12).fill("ok"))
  })

  test("a cached action that asks for its own entry computes it", async () => {
    let depth = 3
    const deep = actionOf(() => (depth-- > 0 ? deep() : Effect.succeed("ok"))).pipe(Policy.cache({ ttl: "1 hour" }))
    expect(await Effect.runPromise(deep())).toBe("ok")
  })
})
