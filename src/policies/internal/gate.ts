/**
 * What calls hold and wait for: a bulkhead's slots, an idempotency key, the computation of a cache entry.
 * A gate knows who is inside and what those wait for, so it can tell a wait that would never end.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import { AmbientClient, findLevels } from "../../core/toolkit/transaction.ts"
import type { Erased } from "../../shared/erased.ts"
import { getPoolSize } from "../../sql/pool.ts"

interface Hold {
  /** The gates at which the holder waits, or a call that it has made. */
  readonly awaited: Array<Gate>
  /** Whether it has a connection, and so needs none from the pool. */
  readonly isInTransaction: boolean
}

const Holds = Context.Reference<ReadonlyArray<Hold>>("stagecraft/policies/Holds", { defaultValue: () => [] })

/** Why a wait was given up. */
export type Stuck = "full" | "circle" | "pool" | "time"

interface Patience {
  /** For a wait that looks endless. It may yet end, as when a holder does not wait for the fiber that it has forked. */
  readonly whenStuck: number
  /** For any other, counted from when a holder last left. */
  readonly atMost: number
}

const lookMillis = 250
/** Whether a holder needs a connection cannot be seen, so one that only takes its time gets this long. */
const starvedMillis = 5000

/** For each client, the connection of each transaction that waits at any gate. */
const waitingByClient = new WeakMap<object, Array<object>>()

const listWaiting = (context: Context.Context<never>): Array<object> => {
  const client = Context.getOrUndefined(context, AmbientClient)?.transactionService
  const waiting = (client && waitingByClient.get(client)) ?? []
  if (client) waitingByClient.set(client, waiting)
  return waiting
}

export class Gate {
  readonly #size: number
  readonly #slots: Semaphore.Semaphore
  readonly #holds = new Set<Hold>()
  /** The count of departures when the pool was last found starved. While it stands, the next waiter need not wait as long. */
  #starvedAt = -1
  #departures = 0
  /** Holders and waiters. */
  #count = 0
  readonly #room: number

  constructor(size: number, queue = Infinity) {
    this.#room = size + queue
    this.#size = size
    this.#slots = Semaphore.makeUnsafe(size)
  }

  /** Whether the running code is inside. */
  isHeldBy(context: Context.Context<never>): boolean {
    return Context.get(context, Holds).some((hold) => this.#holds.has(hold))
  }

  /** Runs work in a slot, in the order of arrival. */
  run<A>(work: Erased<A>, patience: Patience, onStuck: (why: Stuck) => Erased<A>): Erased<A> {
    const enter = (onEntry: () => void): Erased<A> =>
      this.#slots.withPermit(Effect.flatMap(Effect.sync(onEntry), () => this.hold(work)))
    return Effect.acquireUseRelease(
      Effect.sync(() => this.#count++),
      (ahead) => {
        if (ahead >= this.#room) return onStuck("full")
        return ahead < this.#size ? enter(() => {}) : this.wait(enter, patience, onStuck)
      },
      () => Effect.sync(() => this.#count--),
    )
  }

  /** Runs work as a holder, with no slot. */
  hold<A>(work: Erased<A>): Erased<A> {
    return Effect.contextWith((context: Context.Context<never>) => {
      const hold: Hold = { awaited: [], isInTransaction: findConnection(context) !== undefined }
      return Effect.acquireUseRelease(
        Effect.sync(() => this.#holds.add(hold)),
        () => Effect.provideService(work, Holds, [...Context.get(context, Holds), hold]),
        () =>
          Effect.sync(() => {
            this.#holds.delete(hold)
            this.#departures++
          }),
      )
    })
  }

  /** Watches a wait for the holders. `start` may say that the wait is over while its Effect goes on. */
  wait<A>(start: (onOver: () => void) => Erased<A>, patience: Patience, onStuck: (why: Stuck) => Erased<A>): Erased<A> {
    return Effect.contextWith((context: Context.Context<never>) => {
      const holds = Context.get(context, Holds)
      const connection = findConnection(context)
      const connections = listWaiting(context)
      let isWaiting = false
      const join = Effect.sync(() => {
        isWaiting = true
        for (const { awaited } of holds) awaited.push(this)
        if (connection) connections.push(connection)
      })
      const leave = (): void => {
        if (!isWaiting) return
        isWaiting = false
        for (const { awaited } of holds) awaited.splice(awaited.indexOf(this), 1)
        if (connection) connections.splice(connections.indexOf(connection), 1)
      }
      const giveUp = Effect.map(
        this.#watch(context, patience, () => isWaiting),
        (why) => {
          leave()
          return onStuck(why)
        },
      )
      const raced = Effect.raceFirst(Effect.map(start(leave), Effect.succeed), giveUp)
      return Effect.flatten(
        Effect.acquireUseRelease(
          join,
          () => raced,
          () => Effect.sync(leave),
        ),
      )
    })
  }

  #watch(context: Context.Context<never>, patience: Patience, isWaiting: () => boolean): Effect.Effect<Stuck> {
    // One that holds nothing is in no circle, and needs few looks.
    const mayBeStuck = Context.get(context, Holds).length > 0 || findConnection(context) !== undefined
    const every = mayBeStuck ? lookMillis : patience.atMost / 10
    const look = (departures: number, still: number): Effect.Effect<Stuck> =>
      Effect.suspend(() => {
        if (!isWaiting()) return Effect.never
        const waited = departures === this.#departures ? still : 0
        if (mayBeStuck && waited >= patience.whenStuck && this.#isInCircle([])) return Effect.succeed("circle")
        const isOverdue = waited >= starvedMillis || this.#starvedAt === this.#departures
        if (isOverdue && this.#starvesPool(context)) {
          this.#starvedAt = this.#departures
          return Effect.succeed("pool")
        }
        if (waited >= patience.atMost) return Effect.succeed("time")
        return Effect.delay(look(this.#departures, waited + every), every)
      })
    return look(this.#departures, 0)
  }

  #isInCircle(path: ReadonlyArray<Gate>): boolean {
    if (path.includes(this)) return true
    const isBlocked = ({ awaited }: Hold): boolean =>
      [...new Set(awaited)].some((gate) => gate.#isInCircle([...path, this]))
    return this.#holds.size >= this.#size && [...this.#holds].every(isBlocked)
  }

  /** The waiters have all the connections, which the holders may be waiting for. */
  #starvesPool(context: Context.Context<never>): boolean {
    const sql = Context.getOrUndefined(context, AmbientClient)
    if (!sql || !findConnection(context) || [...this.#holds].some(({ isInTransaction }) => isInTransaction))
      return false
    return new Set(listWaiting(context)).size >= getPoolSize(sql)
  }
}

const findConnection = (context: Context.Context<never>): object | undefined => {
  const [level] = findLevels(context).values()
  return level?.[0]
}

export const explain = (why: Exclude<Stuck, "full">): string =>
  ({
    circle: "the calls that it waits for are waiting for it",
    pool: "the transactions that wait have all the database's connections",
    time: "none of the calls that it waits for has ended in time",
  })[why]
