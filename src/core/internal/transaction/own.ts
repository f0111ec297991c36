/** The transactions of databases that are not behind a SqlClient. A driver opens one, and the rest of the core follows it. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Erased } from "../../../shared/erased.ts"

/** The innermost one, by a key for each database. */
export const OwnTransactions = Context.Reference<ReadonlyMap<string, OwnTransaction>>("stagecraft/OwnTransactions", {
  defaultValue: () => new Map(),
})

let databases = 0

export const makeTransactionKey = (): string => `stagecraft/OwnTransaction/${++databases}`

/** One level of a transaction. A driver extends it with its own state. */
export class OwnTransaction {
  readonly #key: string
  readonly #outer: OwnTransaction | undefined
  readonly #waiting: Array<Effect.Effect<void>> = []
  #phase: "open" | "committed" | "rolledBack" = "open"

  constructor(key: string, outer: OwnTransaction | undefined) {
    this.#key = key
    this.#outer = outer
  }

  /** A fiber may outlive the level that it was forked in, and then belongs to the one around that. */
  get nearestOpen(): this | undefined {
    return this.#phase === "open" ? this : (this.#outer?.nearestOpen as this | undefined)
  }

  get outermost(): OwnTransaction {
    return this.#outer?.outermost ?? this
  }

  get isUndone(): boolean {
    return this.#phase === "rolledBack" || (this.#outer?.isUndone ?? false)
  }

  /** Runs the work inside this level. */
  enter<A>(work: Erased<A>): Erased<A> {
    return Effect.updateService(work, OwnTransactions, (open) => new Map(open).set(this.#key, this))
  }

  /** `whole` is the level from its beginning to its commit. Run this uninterruptibly, so that a commit is never missed. */
  settle<A>(whole: Erased<A>): Erased<A> {
    return Effect.onExit(whole, (exit) => {
      this.#phase = Exit.isSuccess(exit) ? "committed" : "rolledBack"
      return Effect.forEach(this.#waiting.splice(0), (work) => this.afterCommit(work), { discard: true })
    })
  }

  afterCommit(work: Effect.Effect<void>): Effect.Effect<void> {
    return Effect.suspend(() => {
      if (this.#phase === "committed") return this.#outer?.afterCommit(work) ?? work
      if (this.#phase === "open") this.#waiting.push(work)
      return Effect.void
    })
  }
}

/** Undefined outside any. It throws in a fiber that has outlived its transaction, whose writes would belong to none. */
export const findOwnTransaction = <T extends OwnTransaction>(
  key: string,
  context: Context.Context<never>,
): T | undefined => {
  const level = Context.get(context, OwnTransactions).get(key) as T | undefined
  const open = level?.nearestOpen
  if (level && !open) throw new Error("The transaction has ended. Work that outlives it belongs in ActionContext.defer")
  return open
}
