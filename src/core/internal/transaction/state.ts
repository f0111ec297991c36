/**
 * The state of one SQL transaction, whoever has opened it: its savepoints, and whether it can still commit.
 *
 * Its fibers share one connection. A statement that one sends while another's savepoint is open falls inside that
 * savepoint, and is undone with it. So it waits until the savepoint has ended.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { activeTransactionConnection } from "effect/sql/SqlClient"
import type { Connection } from "effect/sql/SqlConnection"
import { SqlError, UnknownError } from "effect/sql/SqlError"
import { type Level, observeConnection, type SavepointStep, type Statement } from "./effectSql.ts"
import { EndWatch } from "./endWatch.ts"

interface Savepoint {
  /** False once a statement has given up on it: the savepoint may be waiting for that very statement. */
  isAwaited: boolean
  /** Any statement may write, also a SELECT. */
  hasOthersStatements: boolean
}

/** A point in a transaction. */
interface Mark {
  depth: number
  isUndone: boolean
}

const patienceMillis = 1000

const lostWrite = (): SqlError =>
  new SqlError({
    reason: new UnknownError({
      cause: undefined,
      message: "A nested transaction that rolled back has undone a write that ran beside it; run the two in turn",
    }),
  })

const byConnection = new WeakMap<Connection, TransactionState>()

export class TransactionState {
  /** The state is kept from the first time that it is asked for. */
  static of(key: string, level: Level): TransactionState {
    const state = byConnection.get(level[0]) ?? new TransactionState(key, level[0])
    if (level[1] === 0) state.#outermost = level
    return state
  }

  #phase: "open" | "ending" | "committed" | "rolledBack" = "open"
  #outermost: Level | undefined
  #leftAt: number | undefined
  #hasLostWrite = false
  #watch: EndWatch | undefined
  #inFlight = 0
  readonly #executeRaw: Connection["executeRaw"]
  /** By depth. */
  readonly #open = new Map<number, Savepoint>()
  /** Those inside a savepoint. */
  readonly #marks = new Set<Mark>()
  readonly #waiters = new Set<() => void>()

  private constructor(key: string, connection: Connection) {
    this.#executeRaw = connection.executeRaw.bind(connection)
    byConnection.set(connection, this)
    observeConnection(key, connection, {
      onStatement: (statement, depth) => this.#runStatement(this.#ifOpen(statement), depth),
      onSavepoint: (statement, step) => this.#runSavepoint(statement, step),
      beforeStream: this.confirm,
      onEnding: () => {
        this.#phase = "ending"
        // SQLite's next transaction has the same connection.
        byConnection.delete(connection)
      },
      onEnd: (isCommitted) => {
        this.#phase = isCommitted ? "committed" : "rolledBack"
      },
    })
  }

  /** For a database that may end a transaction by itself, and go on without it. */
  watchForEnd(): void {
    this.#watch ??= new EndWatch(this.#executeRaw)
  }

  /** Fails if the transaction can no longer commit all of its writes. */
  readonly confirm: Effect.Effect<void, SqlError> = Effect.suspend(() =>
    this.#hasLostWrite ? Effect.fail(lostWrite()) : this.#ifOpen(Effect.void),
  )

  /** Gives a function that tells whether what is written at this depth now has been rolled back since. */
  mark(depth: number): () => boolean {
    const mark = { depth, isUndone: false }
    if (depth > 0) this.#marks.add(mark)
    return () => mark.isUndone || this.#phase === "rolledBack" || this.#isAbandoned()
  }

  /** A transaction whose connection has died gets no ROLLBACK. */
  #isAbandoned(): boolean {
    if (this.#phase !== "open" || !this.#outermost) return false
    if (Exit.isSuccess(Effect.runSyncExit(activeTransactionConnection(this.#outermost)))) return false
    this.#leftAt ??= performance.now()
    return performance.now() - this.#leftAt > patienceMillis
  }

  #ifOpen<A>(statement: Effect.Effect<A, SqlError>): Effect.Effect<A, SqlError> {
    return this.#watch?.run(statement) ?? statement
  }

  #moveMarks({ verb, depth }: SavepointStep): void {
    for (const mark of this.#marks) {
      if (mark.depth < depth) continue
      mark.isUndone = verb === "rollBack"
      mark.depth = depth - 1
      if (mark.isUndone || mark.depth === 0) this.#marks.delete(mark)
    }
  }

  #runSavepoint(given: Statement, step: SavepointStep): Statement {
    const { verb, depth } = step
    this.#moveMarks(step)
    const close = Effect.sync(() => {
      this.#open.delete(depth)
      this.#wake()
    })
    if (verb === "open") {
      this.#open.set(depth, { isAwaited: true, hasOthersStatements: false })
      // A driver may still be preparing an earlier statement, and would send it after this one.
      const isQuiet = this.#until(() => this.#inFlight === 0)
      return Effect.onError(Effect.andThen(isQuiet, this.#ifOpen(given)), () => close)
    }
    // A savepoint goes with its transaction, and a failure to close it would hide the error that ended both.
    const statement = Effect.when(given, Effect.isSuccess(this.#ifOpen(Effect.void)))
    if (verb === "release") return Effect.ensuring(statement, close)
    this.#hasLostWrite ||= this.#open.get(depth)?.hasOthersStatements ?? false
    return this.#hasLostWrite ? Effect.ensuring(Effect.andThen(statement, Effect.fail(lostWrite())), close) : statement
  }

  #runStatement(statement: Statement, depth: number): Statement {
    if (this.#hasLostWrite) return Effect.fail(lostWrite())
    const deeper = (): Array<Savepoint> => [...this.#open].flatMap(([id, savepoint]) => (id > depth ? savepoint : []))
    const mayRun = (): boolean => !deeper().some(({ isAwaited }) => isAwaited)
    return Effect.uninterruptibleMask((restore) => {
      const send = (): Statement => {
        for (const savepoint of deeper()) savepoint.hasOthersStatements = true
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
