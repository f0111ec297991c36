/** The claims that this process holds. They are renewed together, and a job whose claim is lost is interrupted. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import type * as Scope from "effect/Scope"
import type { Progress } from "../../../../core/toolkit/progress.ts"
import type { Erased } from "../../../../shared/erased.ts"
import type { Claim, JobStore } from "../store.ts"
import { reportStoreFailure } from "../storeFailure.ts"
import { readSuspect } from "./suspects.ts"

export interface Lease {
  readonly claim: Claim
  readonly began: number
  renewed: number
  /** "ending" from the moment that the worker may itself have ended the claim. */
  state: "held" | "ending" | "lost"
  interrupt: () => void
}

export interface Leases {
  readonly claim: (queue: string, most: number) => Erased<ReadonlyArray<Lease>>
  readonly setProgress: (lease: Lease, progress: Progress) => void
  readonly drop: (lease: Lease) => void
  /** How many jobs run in this process. One that has ended in its own transaction counts until its call has. */
  readonly count: () => number
  /** For a job that this process has just cancelled, so that it need not run on until the next renewal. */
  readonly revoke: (id: string) => Effect.Effect<void>
}

const progressMillis = 100
const lookMillis = 1000
const longMillis = 600_000
const mostPutBack = 1000

export const makeLeases = Effect.fnUntraced(function* (
  store: JobStore,
  millis: number,
): Effect.fn.Return<Leases, never, Scope.Scope> {
  const clock = yield* Clock.Clock
  const now = (): number => clock.currentTimeMillisUnsafe()
  const scope = yield* Effect.scope
  const held = new Map<Claim, Lease>()
  const warned = new WeakSet<Lease>()
  const isBusy = Latch.makeUnsafe()
  const hasProgressed = Latch.makeUnsafe()

  const lose = (lease: Lease | undefined): Effect.Effect<void> => {
    if (lease?.state !== "held") return Effect.void
    lease.state = "lost"
    lease.interrupt()
    return Effect.logWarning(`The job ${lease.claim.id} is interrupted: it was cancelled, or another worker has it`)
  }

  // A claim is renewed four times in a lease. In between it is only looked at, so that a cancel is noticed soon.
  const interval = Math.min(millis / 4, lookMillis)
  const beat = Effect.gen(function* () {
    const leases = [...held.values()].filter(({ state }) => state !== "lost")
    const time = now()
    for (const lease of leases) {
      if (time - lease.began < longMillis || warned.has(lease)) continue
      warned.add(lease)
      yield* Effect.logWarning(`The job ${lease.claim.id} has run for ten minutes; give it a timeout, or cancel it`)
    }
    // A job whose claim has ended keeps its key while its finalizers or its `after` stage run.
    for (const { claim, state } of held.values())
      if (state !== "held" && claim.concurrencyKey !== undefined)
        yield* Effect.forkIn(Effect.ignore(store.abandon(claim, millis)), scope)
    const isDue = leases.some(({ renewed }) => time - renewed >= millis / 4 - interval)
    const renews = hasProgressed.closeUnsafe() || isDue
    if (leases.length === 0) return
    const lost = yield* store.renew(
      leases.map(({ claim }) => claim),
      renews ? millis : undefined,
    )
    if (renews) for (const lease of leases) lease.renewed = time
    for (const claim of lost) yield* lose(held.get(claim))
  }).pipe(Effect.catchCause((cause) => reportStoreFailure(cause)))
  const shortest = Math.min(interval, progressMillis)
  const pause = Effect.andThen(Effect.sleep(shortest), Effect.timeoutOption(hasProgressed.await, interval - shortest))
  const restIfIdle = Effect.sync(() => held.size === 0 && isBusy.closeUnsafe())
  yield* Effect.all([isBusy.await, pause, beat, restIfIdle]).pipe(
    Effect.forever,
    Effect.withTracerEnabled(false),
    Effect.forkScoped,
  )

  // After an outage or a long wait for SQLite, a process must not take its own running jobs over.
  const listLate = (): Array<string> =>
    [...held.values()].filter(({ renewed }) => now() - renewed > millis / 2).map(({ claim }) => claim.id)

  let suspect: Claim | undefined
  /** The suspects that wait for the one that runs. Even a claim would cost them an attempt if it kills the process. */
  const putBack = new Set<string>()
  const except = (): Array<string> => [...listLate(), ...putBack]

  /** Other suspects are put back before any job starts. */
  const mayRun = (claim: Claim): Effect.Effect<boolean> => {
    const record = readSuspect(claim)
    if (record && !suspect) suspect = claim
    if (!record || suspect === claim) return Effect.succeed(true)
    if (putBack.size < mostPutBack) putBack.add(claim.id)
    return Effect.as(
      Effect.catchCause(store.release(claim, record, putBack.has(claim.id) ? 0 : millis), reportStoreFailure),
      false,
    )
  }

  const hold = (claim: Claim): Lease => {
    const lease: Lease = { claim, began: now(), renewed: now(), state: "held", interrupt: () => {} }
    held.set(claim, lease)
    isBusy.openUnsafe()
    return lease
  }

  return {
    claim: (queue, most) =>
      Effect.flatMap(store.claim({ queue, most, lease: millis, except }), (claims) =>
        claims.every(({ attempts }) => attempts === 1)
          ? Effect.succeed(claims.map(hold))
          : Effect.map(Effect.filter(claims, mayRun), (runnable) => runnable.map(hold)),
      ),
    setProgress: ({ claim }, progress) => {
      claim.progress = progress
      hasProgressed.openUnsafe()
    },
    drop: ({ claim }) => {
      held.delete(claim)
      if (claim !== suspect) return
      suspect = undefined
      putBack.clear()
    },
    count: () => held.size,
    revoke: (id) =>
      Effect.suspend(() =>
        Effect.forEach(
          [...held.values()].filter(({ claim }) => claim.id === id),
          lose,
          { discard: true },
        ),
      ),
  }
})
