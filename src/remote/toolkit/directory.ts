/** What this node knows of the others. A link tells it what it hears, and it forgets those that fall silent. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Node } from "../network.ts"
import { checkMillis, every, waitUntil } from "./timers.ts"

/** A node that is stopping shares its name with the one that replaces it, but not its id. */
export interface Peer extends Node {
  readonly id: string
}

export interface Directory {
  /** `patience` is how long it may now be silent. */
  readonly see: (peer: Peer, patience: number) => void
  /** For a sign of life. It tells whether the node is known. */
  readonly keepAlive: (id: string) => boolean
  readonly forget: (id: string) => void
  /** Silence says nothing of the others while this node is cut off. */
  readonly setConnected: (isConnected: boolean) => void
  /** For a polled directory: something has changed. */
  readonly refresh: () => void
  readonly list: () => ReadonlyArray<Peer>
  /** By name. It is the same array until something changes. */
  readonly listServing: (action: string) => ReadonlyArray<Peer>
  /** Whether the nodes have had time to answer a first roll call. */
  readonly isComplete: () => boolean
  readonly complete: Effect.Effect<void>
  /** Asks who is there, and waits until `isFound` holds, or the nodes have had time to answer. */
  readonly search: (isFound: () => boolean) => Effect.Effect<void>
  /** Those that answer a roll call now. */
  readonly callRoll: Effect.Effect<ReadonlyArray<Peer>>
  readonly watch: Stream.Stream<ReadonlyArray<Peer>>
  /** They are called after each change. */
  readonly listeners: Set<() => void>
}

interface Options {
  /** Asks every node to describe itself. */
  readonly ask: () => void
  readonly patience: number
  /** Nodes send no signs of life, so they are asked again and again while the directory is in use. */
  readonly isPolled: boolean
}

interface Entry {
  readonly peer: Peer
  readonly patience: number
  readonly seenAt: number
  silentChecks: number
}

// No broker says how many nodes there are, so a roll call waits this long for them.
const rollCallMillis = 200
const idleChecks = 60_000 / checkMillis

export const isName = (name: unknown): name is string => typeof name === "string" && /^[\w-]{1,100}$/.test(name)

/** Checks a description that has come over the network. */
export const isPeer = (json: unknown): json is Peer =>
  Predicate.isObject(json) &&
  isName(json.id) &&
  isName(json.name) &&
  Array.isArray(json.actions) &&
  json.actions.every(Predicate.isString)

/** How often a node with this patience gives, or asks for, a sign of life. */
export const toSignMillis = (patience: number): number => Math.min(patience / 3, 5000)

const sortByName = (peers: Array<Peer>): Array<Peer> => peers.sort((a, b) => (a.name < b.name ? -1 : 1))

export const makeDirectory = Effect.fnUntraced(function* ({
  ask,
  patience,
  isPolled,
}: Options): Effect.fn.Return<Directory, never, Scope.Scope> {
  const entries = new Map<string, Entry>()
  const byAction = new Map<string, ReadonlyArray<Peer>>()
  const listeners = new Set<() => void>()
  let isConnected = true
  let isActive = !isPolled
  let isComplete = false
  let beganAt = performance.now()
  let askedAt = -Infinity
  let unusedChecks = 0
  let refreshing: NodeJS.Timeout | undefined

  const notify = (): void => {
    byAction.clear()
    for (const listener of Array.from(listeners)) listener()
  }
  const askNow = (): void => {
    askedAt = performance.now()
    ask()
  }
  const use = (): void => {
    unusedChecks = 0
    if (isActive) return
    isActive = true
    beganAt = performance.now()
    askNow()
  }
  const forget = (id: string): void => {
    if (entries.delete(id)) notify()
  }
  const list = (): ReadonlyArray<Peer> => sortByName(Array.from(entries.values(), ({ peer }) => peer))
  const waitFor = (millis: number): Effect.Effect<void> => waitUntil(new Set(), () => false, millis)

  const rest = (): void => {
    isActive = false
    isComplete = false
    entries.clear()
    byAction.clear()
  }
  yield* every(checkMillis, () => {
    if (!isConnected || !isActive) return
    for (const [id, entry] of entries) if (++entry.silentChecks * checkMillis > entry.patience) forget(id)
    if (!isPolled) return
    if (listeners.size === 0 && ++unusedChecks > idleChecks) rest()
    else if (performance.now() - askedAt + checkMillis > toSignMillis(patience)) askNow()
  })
  yield* Effect.addFinalizer(() => Effect.sync(() => clearTimeout(refreshing)))

  const complete = Effect.suspend(() => {
    use()
    if (isComplete) return Effect.void
    return Effect.map(waitFor(Math.max(0, beganAt + rollCallMillis - performance.now())), () => {
      isComplete = true
    })
  })

  return {
    listeners,
    forget,
    list,
    complete,
    isComplete: () => isComplete,
    see: ({ id, name, actions }, patience) => {
      if (!isActive) return
      const known = entries.get(id)?.peer
      const isSame = known?.actions.length === actions.length && known.actions.every((each, at) => each === actions[at])
      const peer = isSame ? known : { id, name, actions }
      entries.set(id, { peer, patience, seenAt: performance.now(), silentChecks: 0 })
      if (!isSame) notify()
    },
    keepAlive: (id) => {
      const entry = entries.get(id)
      if (entry) entry.silentChecks = 0
      return entry !== undefined
    },
    setConnected: (isUp) => {
      isConnected = isUp
      if (!isUp || !isActive) return
      for (const entry of entries.values()) entry.silentChecks = 0
      beganAt = performance.now()
      askNow()
    },
    refresh: () => {
      if (!isActive) return
      refreshing ??= setTimeout(() => {
        refreshing = undefined
        askNow()
      })
    },
    listServing: (action) => {
      use()
      let serving = byAction.get(action)
      if (!serving) {
        serving = list().filter(({ actions }) => actions.includes(action))
        byAction.set(action, serving)
      }
      return serving
    },
    search: (isFound) =>
      Effect.suspend(() => {
        use()
        const now = performance.now()
        if (now - askedAt > rollCallMillis / 2) askNow()
        // A node that was busy when this one came may not have introduced itself yet.
        const youth = isPolled ? 0 : beganAt + Math.min(patience, 3000) - now
        return waitUntil(listeners, isFound, Math.max(rollCallMillis, youth))
      }),
    callRoll: Effect.suspend(() => {
      const since = performance.now()
      if (isActive) askNow()
      use()
      return Effect.map(waitFor(rollCallMillis), () =>
        list().filter(({ id }) => (entries.get(id)?.seenAt ?? 0) >= since),
      )
    }),
    watch: Stream.callback<ReadonlyArray<Peer>>(
      (queue) => {
        const tell = (): void => void Queue.offerUnsafe(queue, list())
        return Effect.acquireRelease(
          Effect.sync(() => {
            use()
            listeners.add(tell)
            tell()
          }),
          () => Effect.sync(() => listeners.delete(tell)),
        )
      },
      { bufferSize: 16, strategy: "sliding" },
    ),
  }
})
