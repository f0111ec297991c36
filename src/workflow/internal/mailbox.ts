/** The signals and results that a run has been sent, and the fibers that wait for one, or for a time. */
import * as Effect from "effect/Effect"
import type { PlacedEntry, Wait } from "../../adapters/queue/toolkit/runs.ts"

interface Listener {
  readonly wait: Wait
  readonly resume: (message: Effect.Effect<PlacedEntry | undefined>) => void
}

export interface Mailbox {
  readonly listen: (wait: Wait) => Effect.Effect<PlacedEntry | undefined>
  /** Hands a message to the fiber that has waited longest for it, or keeps it for the next. */
  readonly deliver: (message: PlacedEntry) => void
  /** The earliest time that a fiber waits for, and what tells it that the time is up. */
  readonly findTimer: () => { readonly until: number; readonly ring: () => void } | undefined
  readonly listWaits: () => ReadonlyArray<Wait>
}

const isFor = ({ signal, job }: Wait, { kind, name }: PlacedEntry): boolean =>
  name === (kind === "signal" ? signal : job)

export const makeMailbox = (): Mailbox => {
  const unread: Array<PlacedEntry> = []
  const listeners = new Set<Listener>()
  const answer = (listener: Listener, message: PlacedEntry | undefined): void => {
    listeners.delete(listener)
    listener.resume(Effect.succeed(message))
  }

  return {
    listen: (wait) =>
      Effect.callback(
        (resume) => {
          const index = unread.findIndex((message) => isFor(wait, message))
          if (index >= 0) return resume(Effect.succeed(unread.splice(index, 1)[0]))
          const listener = { wait, resume }
          listeners.add(listener)
          return Effect.sync(() => listeners.delete(listener))
        },
        { blockedOn: listeners },
      ),
    deliver: (message) => {
      for (const listener of listeners) if (isFor(listener.wait, message)) return answer(listener, message)
      unread.push(message)
    },
    findTimer: () => {
      let first: Listener | undefined
      let until = Infinity
      for (const listener of listeners) {
        if (listener.wait.until === undefined || listener.wait.until >= until) continue
        first = listener
        until = listener.wait.until
      }
      return first && { until, ring: () => answer(first, undefined) }
    },
    listWaits: () => Array.from(listeners, ({ wait }) => wait),
  }
}
