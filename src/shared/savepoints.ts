/**
 * Fibers in one transaction share its connection. A statement that one sends while another's savepoint is open
 * falls inside that savepoint, and is undone with it. So it waits until the savepoint has ended.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Connection } from "effect/sql/SqlConnection"
import { SqlError, UnknownError } from "effect/sql/SqlError"
import * as Stream from "effect/Stream"
import { EndWatch } from "./endedTransaction.ts"
import { isMysql } from "./sql.ts"

type Statement = Effect.Effect<unknown, SqlError>

interface Savepoint {
  /** False once a statement has given up on it: the savepoint may be waiting for that very statement. */
  isAwaited: boolean
  hasOthersWrites: boolean
}

const patienceMillis = 1000

const lostWrite = (): SqlError =>
  new SqlError({
    reason: new UnknownError({
      cause: undefined,
      message: "A nested transaction that rolled back has undone a write that ran beside it; run the two in turn",
    }),
  })

class Guard {
  #hasLostWrite = false
  readonly #watch: EndWatch | undefined
  /** By depth. */
  readonly #open = new Map<number, Savepoint>()
  readonly #waiters = new Set<() => void>()
  #inFlight = 0

  constructor(watch: EndWatch | undefined) {
    this.#watch = watch
  }

  /** Fails if the transaction can no longer commit all of its writes. */
  readonly confirm: Effect.Effect<void, SqlError> = Effect.suspend(() =>
    this.#hasLostWrite ? Effect.fail(lostWrite()) : this.#ifOpen(Effect.void),
  )

  #ifOpen<A>(statement: Effect.Effect<A, SqlError>): Effect.Effect<A, SqlError> {
    return this.#watch?.run(statement) ?? statement
  }

  /** `depth` is that of the fiber that sends the statement. */
  run(text: string, depth: number, given: Statement): Statement {
    const [, verb, id] = /^(|ROLLBACK TO |RELEASE )SAVEPOINT effect_sql_(\d+)$/.exec(text) ?? []
    if (verb === undefined) return this.#runOrdinary(text, depth, this.#ifOpen(given))
    // A savepoint goes with its transaction, and a failure to close it would hide the error that ended both.
    const statement =
      verb === "" ? this.#ifOpen(given) : Effect.when(given, Effect.isSuccess(this.#ifOpen(Effect.void)))
    const end = Effect.sync(() => {
      this.#open.delete(Number(id))
      this.#wake()
    })
    if (verb === "RELEASE ") return Effect.ensuring(statement, end)
    if (verb === "") {
      this.#open.set(Number(id), { isAwaited: true, hasOthersWrites: false })
      // A driver may still be preparing an earlier statement, and would send it after this one.
      return Effect.onError(
        Effect.andThen(
          this.#until(() => this.#inFlight === 0),
          statement,
        ),
        () => end,
      )
    }
    this.#hasLostWrite ||= this.#open.get(Number(id))?.hasOthersWrites ?? false
    return this.#hasLostWrite ? Effect.ensuring(Effect.andThen(statement, Effect.fail(lostWrite())), end) : statement
  }

  #runOrdinary(text: string, depth: number, statement: Statement): Statement {
    if (this.#hasLostWrite) return Effect.fail(lostWrite())
    const deeper = (): Array<Savepoint> => [...this.#open].flatMap(([id, savepoint]) => (id > depth ? savepoint : []))
    const mayRun = (): boolean => !deeper().some(({ isAwaited }) => isAwaited)
    return Effect.uninterruptibleMask((restore) => {
      const send = (): Statement => {
        if (!/^\s*SELECT\b/i.test(text)) for (const savepoint of deeper()) savepoint.hasOthersWrites = true
        this.#inFlight++
        return Effect.onExitPrimitive(restore(statement), () => {
          this.#inFlight--
          this.#wake()
          return undefined
        })
      }
      if (mayRun()) return send()
      const giveUp = (): void => {
        for (const savepoint of deeper()) savepoint.isAwaited = false
        this.#wake()
      }
      return Effect.flatMap(restore(this.#until(mayRun, giveUp)), send)
    })
  }

  /** A waiter goes on at once when it is woken, before the next savepoint can begin. */
  #until(isReady: () => boolean, onTimeout?: () => void): Effect.Effect<void> {
    return Effect.callback((resume) => {
      const timer = onTimeout && setTimeout(onTimeout, patienceMillis)
      const stop = (): void => {
        clearTimeout(timer)
        this.#waiters.delete(check)
      }
      const check = (): void => {
        if (!isReady()) return
        stop()
        resume(Effect.void)
      }
      this.#waiters.add(check)
      check()
      return Effect.sync(stop)
    })
  }

  #wake(): void {
    for (const check of this.#waiters) check()
  }
}

const guards = new WeakMap<Connection, Guard>()

const methods = ["execute", "executeRaw", "executeValues", "executeValuesUnprepared", "executeUnprepared"] as const

/** Effect has no hook for statements and savepoints, so the connection that the transaction holds is wrapped. */
const guardOf = (sql: SqlClient, context: Context.Context<never>): Guard | undefined => {
  const level = Context.getOrUndefined(context, sql.transactionService) as [Connection, number] | undefined
  if (!level || guards.has(level[0])) return level && guards.get(level[0])
  const [connection] = level
  const guard = new Guard(isMysql(sql) ? new EndWatch(connection) : undefined)
  const guarded = (text: string, statement: Statement): Statement =>
    Effect.withFiber(({ context }) =>
      guard.run(text, Context.getOrUndefined(context, sql.transactionService)?.[1] ?? 0, statement),
    )
  const wrapper = Object.create(connection) as Record<string, unknown>
  for (const method of methods) {
    wrapper[method] = (text: string, ...rest: [never, never]) =>
      guarded(
        text,
        Effect.suspend(() => connection[method](text, ...rest)),
      )
  }
  if (connection.executeBatch) {
    wrapper.executeBatch = (batch: never) =>
      guarded(
        "",
        Effect.suspend(() => connection.executeBatch!(batch)),
      )
  }
  wrapper.executeStream = (...args: Parameters<Connection["executeStream"]>) =>
    Stream.unwrap(Effect.map(guard.confirm, () => connection.executeStream(...args)))
  level[0] = wrapper as unknown as Connection
  guards.set(level[0], guard)
  return guard
}

/**
 * Guards the context's transaction from now on, also if the user has opened it. The Effect that this gives fails once
 * the transaction is lost.
 */
export const guardTransaction = (sql: SqlClient, context: Context.Context<never>): Effect.Effect<void, SqlError> =>
  guardOf(sql, context)?.confirm ?? Effect.void

/** `sql.withTransaction`, where fibers beside a nested transaction cannot lose their writes to its rollback. */
export const withTransaction = <A, E, R>(
  sql: SqlClient,
  work: Effect.Effect<A, E, R>,
): Effect.Effect<A, E | SqlError, R> =>
  Effect.withFiber((outer) => {
    // The transaction around this one may be the user's own.
    guardOf(sql, outer.context)
    return sql.withTransaction(Effect.withFiber((inner) => Effect.tap(work, guardTransaction(sql, inner.context))))
  })
