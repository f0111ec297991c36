// Each point that src/core/internal/transaction/effectSql.ts assumes, on Effect's clients alone.
import { Context, Effect, Exit } from "effect"
import { SqlClient } from "effect/sql"
import { expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"

onEachDatabase((url, kind) => {
  const runtime = forSuite(sqlLayer(url))
  const run = (body) => runtime.runPromise(SqlClient.SqlClient.use((sql) => Effect.scoped(Effect.gen(() => body(sql)))))
  const levelOf = (sql) =>
    Effect.map(Effect.context(), (context) => Context.getOrUndefined(context, sql.transactionService))

  /** Notes each statement of the transaction's connection, with the depth of the context that sends it. */
  const record = (sql, sent) =>
    Effect.map(levelOf(sql), ([connection]) => {
      for (const name of ["execute", "executeRaw", "executeUnprepared", "executeValues"]) {
        const send = connection[name]
        connection[name] = (text, ...rest) =>
          Effect.flatMap(levelOf(sql), (level) =>
            Effect.tap(send.call(connection, text, ...rest), (result) =>
              Effect.sync(() => sent.push([text, level?.[1], result?.command].filter((part) => part !== undefined))),
            ),
          )
      }
    })

  test("the keys that a transaction adds to its context", () =>
    run(function* (sql) {
      const before = (yield* Effect.context()).mapUnsafe
      const added = [...(yield* sql.withTransaction(Effect.context())).mapUnsafe.keys()].filter(
        (key) => !before.has(key),
      )
      expect(added.filter((key) => key.startsWith("effect/sql/")).map((key) => key.replace(/\d+$/, ""))).toEqual([
        "effect/sql/SqlClient/TransactionConnection/",
        expect.stringMatching(/^effect\/sql\/CurrentTransaction/),
        "effect/sql/SqlClient/TransactionSemaphore/",
      ])
      expect(SqlClient.SqlClient.key).toBe("effect/sql/SqlClient")
    }))

  test("every step goes to one object, and only the last comes from outside", () =>
    run(function* (sql) {
      const sent = []
      const inner = Effect.andThen(sql`SELECT 1`, Effect.fail("no"))
      yield* sql.withTransaction(Effect.andThen(record(sql, sent), Effect.ignore(sql.withTransaction(inner))))
      expect(sent.map((step) => step.slice(0, step[0] === "COMMIT" && kind === "postgres" ? 1 : 2))).toEqual([
        ["SAVEPOINT effect_sql_1", 0],
        ["SELECT 1", 1],
        ["ROLLBACK TO SAVEPOINT effect_sql_1", 0],
        ["RELEASE SAVEPOINT effect_sql_1", 0],
        ["COMMIT"],
      ])
    }))

  test.runIf(kind === "postgres")("the COMMIT of a failed transaction has the tag ROLLBACK", () =>
    run(function* (sql) {
      const sent = []
      yield* Effect.ignore(sql.withTransaction(Effect.andThen(record(sql, sent), Effect.ignore(sql`SELECT nothing`))))
      expect(sent[0]).toEqual(["COMMIT", "ROLLBACK"])
    }),
  )

  test.skipIf(kind === "sqlite")("a level of depth -1 has a transaction begun on its connection", () =>
    run(function* (sql) {
      const connection = yield* sql.reserve
      const level = yield* Effect.provideService(sql.withTransaction(levelOf(sql)), sql.transactionService, [
        connection,
        -1,
      ])
      expect([level[0] === connection, level[1]]).toEqual([true, 0])
    }),
  )

  test("a statement and a nested transaction read the level before they do anything", () =>
    run(function* (sql) {
      const refuse = () => {
        throw new Error("refused")
      }
      const level = Object.defineProperties({}, { 0: { get: refuse }, 1: { get: refuse } })
      for (const work of [sql`SELECT 1`, sql.withTransaction(Effect.void)]) {
        const exit = yield* Effect.exit(Effect.provideService(work, sql.transactionService, level))
        expect(exit).toMatchObject(Exit.die(new Error("refused")))
      }
    }))
})
