// A deadlock in the middle of a transaction. MySQL then ends the whole of it, and would commit what follows by itself.
import { Context, Deferred, Effect, Fiber, Layer } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { beforeEach, expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite, silent } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"

const query = (text) => SqlClient.SqlClient.use((sql) => sql.unsafe(text).values)
const note = (id) => query(`INSERT INTO notes VALUES (${id})`)
const lock = (id) => query(`UPDATE locks SET n = n + 1 WHERE id = ${id}`)
const own = (work) => SqlClient.SqlClient.use((sql) => sql.withTransaction(work))
const action = (work, ...policies) => Action.make("a", { execute: () => work }).pipe(...policies)()
const transactional = (work) => action(work, Policy.transactional())

/** Runs a transaction that writes 1, deadlocks within `middle`, and writes 2. The rival has written more, so it wins. */
const deadlocked = Effect.fnUntraced(function* (around, middle) {
  const [rivalHasLock, weHaveLock] = [yield* Deferred.make(), yield* Deferred.make()]
  const rival = yield* Effect.forkChild(
    own(
      Effect.all([
        query("UPDATE locks SET n = n + 1 WHERE id >= 2"),
        Deferred.succeed(rivalHasLock, undefined),
        Deferred.await(weHaveLock),
        lock(1),
      ]),
    ),
  )
  yield* Deferred.await(rivalHasLock)
  const work = Effect.all([note(1), lock(1), Deferred.succeed(weHaveLock, undefined), middle(lock(2)), note(2)])
  const exit = yield* Effect.exit(around(work))
  yield* Fiber.join(rival)
  return { exit, notes: (yield* query("SELECT id FROM notes ORDER BY id")).flat() }
})

const middles = {
  retried: (step) => action(step, Policy.retry({ delay: 1 })),
  "retried in a savepoint": (step) => action(step, Policy.transactional(), Policy.retry({ delay: 1 })),
  "with a fallback": (step) =>
    action(
      step,
      Policy.fallback(() => note(3)),
    ),
}

onEachDatabase(
  (url) => {
    const { runPromise } = forSuite(Layer.merge(sqlLayer(url), silent))
    const rows = Array.from({ length: 50 }, (_, index) => `(${index + 1}, 0)`)
    beforeEach(async () => {
      await runPromise(query("DROP TABLE IF EXISTS notes, locks"))
      await runPromise(query("CREATE TABLE notes (id INT PRIMARY KEY)"))
      await runPromise(query("CREATE TABLE locks (id INT PRIMARY KEY, n INT)"))
      await runPromise(query(`INSERT INTO locks VALUES ${rows.join()}`))
    })
    const losesAll = async (around, middle) => {
      const { exit, notes } = await runPromise(deadlocked(around, middle))
      expect([exit.cause?.reasons[0].error?.reason._tag, notes]).toEqual(["DeadlockError", []])
    }

    test.for(Object.entries(middles))("nothing of our transaction stays: %s", ([, middle]) =>
      losesAll(transactional, middle),
    )

    test.for(Object.entries(middles))("nor of the user's own: %s", ([, middle]) => losesAll(own, middle))

    test("nor of one whose client a service keeps to itself", () =>
      losesAll(own, (step) =>
        SqlClient.SqlClient.use((sql) =>
          Effect.updateContext(middles.retried(Effect.provideService(step, SqlClient.SqlClient, sql)), (context) =>
            Context.omit(SqlClient.SqlClient)(context),
          ),
        ),
      ))

    test("nor when the error is ignored, with a write waiting beside it", () =>
      losesAll(transactional, (step) => Effect.all([Effect.ignore(step), Effect.ignore(note(3))], { concurrency: 2 })))

    test("a retry around the transaction runs all of it again", async () => {
      const around = (work) => action(work, Policy.transactional(), Policy.retry({ delay: 1 }))
      const { exit, notes } = await runPromise(deadlocked(around, middles["retried in a savepoint"]))
      expect([exit._tag, notes]).toEqual(["Success", [1, 2]])
    })

    test("an error that leaves the transaction open does not end it", async () => {
      await runPromise(transactional(Effect.all([note(1), Effect.ignore(note(1)), note(2)])))
      expect((await runPromise(query("SELECT id FROM notes"))).flat()).toEqual([1, 2])
    })
  },
  ["mysql"],
)
