/** The engine's interface, on one MongoDB database. */
import * as Effect from "effect/Effect"
import type { Db } from "mongodb"
import type { Erased } from "../../../shared/erased.ts"
import type { Database } from "../../driver.ts"
import { explain, MongoError } from "./errors.ts"
import { listIndexes, toUniqueKeys } from "./indexes.ts"
import { inspect } from "./inspect.ts"
import { count, countRelated, find, findRelated, load } from "./reads.ts"
import { aggregate } from "./totals.ts"
import { awaitAnswer, failAsOurs, makeRunner, type Runner } from "./transactions/runner.ts"
import { insert, insertMany, link, remove, unlink, update, updateMany } from "./writes.ts"

export interface MongoDatabase extends Database, Pick<Runner, "run"> {}

export const makeDatabase = (db: Db, millis: number): MongoDatabase => {
  const { run, transaction, isInTransaction } = makeRunner(db, millis)

  // MongoDB refuses these commands in a transaction, so they go outside it. A final answer is kept.
  const answers = new Map<string, unknown>()
  const askOnce = <A>(question: string, ask: () => Promise<A>, isFinal: (answer: A) => boolean): Erased<A> =>
    Effect.suspend(() => {
      if (answers.has(question)) return Effect.succeed(answers.get(question) as A)
      return Effect.map(Effect.catch(awaitAnswer(ask, millis), failAsOurs), (answer) => {
        if (isFinal(answer)) answers.set(question, answer)
        return answer
      })
    })
  const canRollBack = askOnce(
    "hello",
    () => db.command({ hello: 1 }).then(({ setName, msg }) => setName !== undefined || msg === "isdbgrid"),
    () => true,
  )

  return {
    run,
    isLocal: false,
    mayOverlap: (context) => !isInTransaction(context),
    isInTransaction,
    canRollBack,
    transaction: (work, purpose = "Policy.transactional") =>
      Effect.flatMap(canRollBack, (can) => {
        if (can) return transaction(work)
        const cure = "Run the server as a replica set, which may have one member"
        return new MongoError({ message: `${purpose} needs a transaction, and a standalone MongoDB has none. ${cure}` })
      }),
    find: (query) => run((io) => find(io, query)),
    count: (filter) => run((io) => count(io, filter)),
    findRelated: (query) => run((io) => findRelated(io, query)),
    countRelated: (filter) => run((io) => countRelated(io, filter)),
    aggregate: (query) => run((io) => aggregate(io, query)),
    load: (query) => run((io) => load(io, query)),
    findUniqueKeys: (table) =>
      Effect.map(
        askOnce(
          `indexes of ${table.storedName}`,
          () => listIndexes(db, table.storedName),
          ({ length }) => length > 0,
        ),
        (indexes) => toUniqueKeys([...table.columns.values()], indexes),
      ),
    inspect: (collection, columns) =>
      Effect.catch(
        awaitAnswer(() => inspect(db, collection, columns), millis),
        failAsOurs,
      ),
    insert: (table, values) => run((io) => insert(io, table, values)),
    update: (match, values) => run((io) => update(io, match, values)),
    remove: (match) => run((io) => remove(io, match)),
    batches: {
      insert: (table, rows) => run((io) => insertMany(io, table, rows)),
      update: (updates) => run((io) => updateMany(io, updates)),
    },
    link: (pair) => run((io) => link(io, pair)),
    unlink: (pair) => run((io) => unlink(io, pair)),
    explain: (table, error) =>
      Effect.orElseSucceed(
        awaitAnswer(() => explain(db, table, error), millis),
        () => undefined,
      ),
  }
}
