/** Tells idle workers that a job is ready: this process's at once, and others' over the store's channel, if it has one. */
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import * as RcRef from "effect/RcRef"
import type * as Scope from "effect/Scope"
import { type Channel, keepListening } from "../../../shared/servers/channels.ts"
import type { JobStore } from "./store.ts"

export interface Wakeups {
  readonly wake: (queue: string) => void
  /** Calls `onWake` until the scope closes. */
  readonly watch: (queue: string, onWake: () => void) => Effect.Effect<void, never, Scope.Scope>
  /** The queues that this process has a worker for. */
  readonly watched: () => ReadonlyArray<string>
}

// A NOTIFY for each job would make PostgreSQL commit them one at a time. So a burst sends its first, then one at each gap.
const gapMillis = 20

/** Polling goes on, so each kind of trouble is worth one line. */
const warnOnce = (what: string): ((error: unknown) => Effect.Effect<void>) => {
  let hasWarned = false
  return (error) => {
    if (hasWarned) return Effect.void
    hasWarned = true
    return Effect.logWarning(`${what}, so jobs may wait for a poll`, error)
  }
}

const makeSender = Effect.fnUntraced(function* ({
  publish,
}: Channel): Effect.fn.Return<(queue: string) => void, never, Scope.Scope> {
  const unsent = new Set<string>()
  const hasUnsent = Latch.makeUnsafe()
  const warn = warnOnce("Workers could not be woken")
  let sending: ReadonlyArray<string> = []
  const send = Effect.suspend(() => {
    sending = [...new Set([...sending, ...unsent])]
    unsent.clear()
    hasUnsent.closeUnsafe()
    return Effect.map(Effect.catch(Effect.forEach(sending, publish), warn), () => (sending = []))
  }).pipe(Effect.withTracerEnabled(false))
  // A command that enqueues and exits must still wake a worker.
  yield* Effect.addFinalizer(() => Effect.timeoutOption(Effect.interruptible(send), 1000))
  yield* Effect.forkScoped(Effect.forever(Effect.all([hasUnsent.await, send, Effect.sleep(gapMillis)])))
  return (queue) => {
    unsent.add(queue)
    hasUnsent.openUnsafe()
  }
})

export const makeWakeups = Effect.fnUntraced(function* ({
  channel,
  mayListen = () => true,
}: JobStore): Effect.fn.Return<Wakeups, never, Scope.Scope> {
  const workers = new Set<{ readonly queue: string; readonly onWake: () => void }>()
  const wakeHere = (queue?: string): void =>
    workers.forEach((each) => (queue ?? each.queue) === each.queue && each.onWake())
  const wakeOthers = channel && (yield* makeSender(channel))
  const listener = { onMessage: wakeHere, onOpen: wakeHere, onError: warnOnce("The worker cannot listen for new jobs") }
  const listening = yield* RcRef.make({
    acquire: Effect.suspend(() =>
      channel && mayListen() ? Effect.asVoid(Effect.forkScoped(keepListening(channel, listener))) : Effect.void,
    ),
  })

  return {
    wake: (queue) => {
      wakeHere(queue)
      wakeOthers?.(queue)
    },
    watch: Effect.fnUntraced(function* (queue, onWake) {
      const worker = { queue, onWake }
      workers.add(worker)
      yield* Effect.addFinalizer(() => Effect.sync(() => workers.delete(worker)))
      yield* RcRef.get(listening)
    }),
    watched: () => Array.from(workers, ({ queue }) => queue),
  }
})
