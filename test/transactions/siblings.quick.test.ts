// Fibers side by side in one transaction, where one of them rolls a nested transaction back.
import { Deferred, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"
import { beforeEach, expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite, silent } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"

const rows = Resource.make("rows", {
  table: "ids",
  id: "id",
  generatedId: false,
  schema: Schema.Struct({ id: Schema.Int }),
})
const query = (text) => SqlClient.SqlClient.use((sql) => sql.unsafe(text).values)
const insert = (id) => query(`INSERT INTO ids VALUES (${id})`)
const nested = (work) => SqlClient.SqlClient.use((sql) => sql.withTransaction(work as Effect.Effect<void>))
const together = (...all) => Effect.all(all as Array<Effect.Effect<void>>, { concurrency: "unbounded" })
const transactional = (work) =>
  Action.make("a", { execute: () => work as Effect.Effect<void> }).pipe(Policy.transactional())()

onEachDatabase((url) => {
  const { runPromise: run } = forSuite(Layer.merge(sqlLayer(url), silent))
  const ids = async () => (await run(query("SELECT id FROM ids ORDER BY id"))).flat()
  beforeEach(async () => {
    for (const text of ["DROP TABLE IF EXISTS ids", "CREATE TABLE ids (id INT PRIMARY KEY)"]) await run(query(text))
    await run(insert(1))
  })

  test("a plain write outlives the rollback beside it", async () => {
    const failing = Effect.ignore(nested(Effect.all([insert(2), Effect.sleep(40), Effect.fail("no")])))
    await run(transactional(together(insert(3), failing, Effect.delay(insert(4), 15), failing)))
    expect(await ids()).toEqual([1, 3, 4])
  })

  test.for([transactional, nested])(
    "and a refused create, in a transaction of ours or the user's (%#)",
    async (around) => {
      const plain = [2, 3, 4, 5].map((id) => Effect.delay(insert(id), id - 2))
      const refused = Effect.replicateEffect(Effect.ignore(rows.create({ id: 1 })), 5)
      await run(around(together(refused, ...plain, rows.create({ id: 6 }))))
      expect(await ids()).toEqual([1, 2, 3, 4, 5, 6])
    },
  )

  test("a nested transaction that waits for the write beside it goes on, and cannot undo it unseen", async () => {
    const meeting = (id, ending) => {
      const [opened, written] = [Deferred.makeUnsafe<void>(), Deferred.makeUnsafe<void>()]
      return transactional(
        together(
          Effect.exit(nested(Effect.all([Deferred.succeed(opened, undefined), Deferred.await(written), ending]))),
          Effect.all([Deferred.await(opened), insert(id), Deferred.succeed(written, undefined)]),
        ),
      )
    }
    await run(meeting(2, Effect.void))
    await expect(run(meeting(3, Effect.fail("no")))).rejects.toThrow("has undone a write that ran beside it")
    expect(await ids()).toEqual([1, 2])
  })
})
