/**
 * All that we assume of Effect's SQL client beyond its types. `test/transactions/effectSql.test.ts` checks each point
 * against the client itself. No SQL module is loaded here, since most calls have no use for one.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { SqlClient, TransactionConnection } from "effect/sql/SqlClient"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import * as Stream from "effect/Stream"

export const AmbientClient = Context.Service<SqlClient>("effect/sql/SqlClient")

/** The innermost part of a transaction: the one object that all its statements go to, and how many savepoints are around. */
export type Level = TransactionConnection.Service

const refusing = Symbol("stagecraft/RefusingLevel")

/** A client reads the level in its context before any statement or nested transaction, so this one stops them all. */
export const makeRefusingLevel = (refuse: () => never): Level =>
  Object.defineProperties({ [refusing]: true }, { 0: { get: refuse }, 1: { get: refuse } }) as unknown as Level

export const isRefusing = (level: Level): boolean => refusing in level

/** By the key of each client, since a repository may keep its client to itself. */
export const findLevels = (context: Context.Context<never>): ReadonlyMap<string, Level> => {
  // A client may have been given a key of another form.
  const ambient = Context.getOrUndefined(context, AmbientClient)?.transactionService.key
  const found = new Map<string, Level>()
  for (const [key, level] of context.mapUnsafe as ReadonlyMap<string, Level>) {
    const isLevel = key === ambient || key.startsWith("effect/sql/SqlClient/TransactionConnection/")
    if (isLevel && !isRefusing(level)) found.set(key, level)
  }
  return found
}

/** The other services that a transaction adds to its context. */
export const isTransactionKey = (key: string): boolean => /^effect\/sql\/(SqlClient\/|Current)Transaction/.test(key)

/** A client's `afterCommit` needs nothing but the key, so a client with no database stands in for a hidden one. */
export const findClient = Effect.fnUntraced(function* (key: string): Effect.fn.Return<Pick<SqlClient, "afterCommit">> {
  const ambient = Context.getOrUndefined(yield* Effect.context(), AmbientClient)
  if (ambient?.transactionService.key === key) return ambient
  const [{ make }, { layer }] = yield* Effect.promise(() =>
    Promise.all([import("effect/sql/SqlClient"), import("effect/reactivity/Reactivity")]),
  )
  const options = { transactionService: Context.Service(key), driver: "none", spanAttributes: [] }
  return yield* Effect.provide(make(options as unknown as Parameters<typeof make>[0]), layer)
})

export type Statement = Effect.Effect<unknown, SqlError>

export interface SavepointStep {
  readonly verb: "open" | "rollBack" | "release"
  readonly depth: number
}

/** What a transaction's connection is asked to do. */
interface Observer {
  /** `depth` is that of the fiber that sends it. */
  readonly onStatement: (statement: Statement, depth: number) => Statement
  readonly onSavepoint: (statement: Statement, step: SavepointStep) => Statement
  readonly beforeStream: Effect.Effect<void, SqlError>
  /** The statement that ends the transaction is on its way. */
  readonly onEnding: () => void
  readonly onEnd: (isCommitted: boolean) => void
}

const verbs: Readonly<Record<string, SavepointStep["verb"]>> = {
  "": "open",
  "ROLLBACK TO ": "rollBack",
  "RELEASE ": "release",
}

const parseSavepoint = (text: unknown): SavepointStep | undefined => {
  const match = typeof text === "string" ? /^(|ROLLBACK TO |RELEASE )SAVEPOINT effect_sql_(\d+)$/.exec(text) : null
  const verb = match && verbs[match[1] ?? ""]
  return verb ? { verb, depth: Number(match[2]) } : undefined
}

/** PostgreSQL answers the COMMIT of a transaction that has failed with the tag ROLLBACK. */
export const isCommit = (text: unknown, result: unknown): boolean =>
  text === "COMMIT" && !(Predicate.hasProperty(result, "command") && result.command === "ROLLBACK")

const methods = [
  "execute",
  "executeRaw",
  "executeValues",
  "executeValuesUnprepared",
  "executeUnprepared",
  "executeBatch",
] as const

/**
 * Effect has no hook for statements, savepoints or a rollback, so the connection's methods are wrapped until the
 * transaction ends. The first statement from a context that lacks its key is the one that ends it.
 */
export const observeConnection = (key: string, connection: Connection, observer: Observer): void => {
  const service = Context.Service<Level>(key)
  const target = connection as unknown as Record<string, ((...args: Array<unknown>) => Statement) | undefined>
  const originals = Object.fromEntries(
    [...methods, "executeStream"].flatMap((name) => (target[name] ? [[name, target[name]]] : [])),
  )
  const end = (text: unknown, statement: Statement): Statement => {
    Object.assign(target, originals)
    observer.onEnding()
    return Effect.onExit(statement, (exit) =>
      Effect.sync(() => observer.onEnd(exit._tag === "Success" && isCommit(text, exit.value))),
    )
  }
  for (const name of methods) {
    const send = originals[name]
    if (!send) continue
    target[name] = (...args) =>
      Effect.withFiber(({ context }) => {
        const statement = Effect.suspend(() => send.apply(connection, args))
        const level = Context.getOrUndefined(context, service)
        if (!level) return end(args[0], statement)
        const step = parseSavepoint(args[0])
        return step ? observer.onSavepoint(statement, step) : observer.onStatement(statement, level[1])
      })
  }
  const stream = connection.executeStream.bind(connection)
  Object.assign(connection, {
    executeStream: (...args: Parameters<typeof stream>) =>
      Stream.unwrap(Effect.map(observer.beforeStream, () => stream(...args))),
  })
}

/** The steps of a transaction, which Effect does not let an interruption stop, and the statements in between. */
export type Purpose = "begin" | "savepoint" | "end" | "statement"

/**
 * The client's own transaction, on a connection that the caller has reserved, with each statement passed through `send`.
 * A client takes the connection of the level around it, and begins a transaction if that level's depth is -1.
 */
export const transactOn = <A, E, R>(
  sql: SqlClient,
  connection: Connection,
  work: Effect.Effect<A, E, R>,
  send: (statement: Statement, purpose: Purpose, text: unknown) => Statement,
): Effect.Effect<A, E | SqlError, R> =>
  Effect.contextWith((outside: Context.Context<R>) => {
    const originals = connection as unknown as Record<string, ((...args: Array<unknown>) => Statement) | undefined>
    const wrapper = Object.create(connection) as typeof originals
    const opener: Level = [wrapper as unknown as Connection, -1]
    for (const name of methods) {
      const original = originals[name]
      if (!original) continue
      wrapper[name] = (...args) =>
        Effect.withFiber((fiber) => {
          const statement = Effect.suspend(() => original.apply(connection, args))
          const level = Context.getOrUndefined(fiber.context, sql.transactionService)
          if (!level) return send(statement, "end", args[0])
          if (level !== opener) return send(statement, parseSavepoint(args[0]) ? "savepoint" : "statement", args[0])
          // It has served, and what runs after the commit must not find it.
          fiber.setContext(outside)
          return send(statement, "begin", args[0])
        })
    }
    return Effect.provideService(sql.withTransaction(work), sql.transactionService, opener)
  })
