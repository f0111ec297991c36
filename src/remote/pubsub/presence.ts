/** Tells the others what this node serves, and learns what they do. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Unavailable } from "../../core/errors.ts"
import { type Frame, Kind } from "../internal/frames.ts"
import type { Outbox } from "../internal/outbox.ts"
import type { LinkSettings } from "../link.ts"
import { type Directory, isPeer, makeDirectory, type Peer, toSignMillis } from "../toolkit/directory.ts"
import type { Message } from "../toolkit/message.ts"
import { every, waitUntil } from "../toolkit/timers.ts"

export interface Topics {
  /** Every node listens here. */
  readonly all: string
  readonly node: (id: string) => string
}

interface Presence {
  readonly directory: Directory
  readonly receive: (sender: string, frame: Frame) => void
  /** Makes this node known, once it listens. It fails if a live node has its name. */
  readonly join: Effect.Effect<void, Unavailable, Scope.Scope>
  readonly offer: (actions: ReadonlyArray<string>) => Effect.Effect<void>
  /** Ends when the others have taken note. What they sent before that has arrived by then. */
  readonly withdraw: (actions: ReadonlyArray<string>) => Effect.Effect<void>
}

interface State extends Peer {
  readonly revision: number
  /** How long the others should wait for its next sign of life. */
  readonly patience: number
  /** Its hold on its name. One that has ceased to serve has given it up, for the process that replaces it. */
  readonly hold: "claiming" | "held" | "given up"
}

const noteMillis = 2000
const mostDeparted = 1000

const readState = (sender: string, body: Message): State | undefined => {
  try {
    const state = JSON.parse(String(body)) as State
    const isWhole = isPeer(state) && typeof state.revision === "number" && typeof state.patience === "number"
    return isWhole && state.id === sender ? state : undefined
  } catch {
    return undefined
  }
}

export const makePresence = Effect.fnUntraced(function* (
  { send, flush }: Outbox,
  topics: Topics,
  id: string,
  { node, isNamed, patience }: LinkSettings,
  warn: (text: string) => void,
): Effect.fn.Return<Presence, never, Scope.Scope> {
  const run = Effect.runForkWith(yield* Effect.context())
  const offered = new Set<string>()
  const revisions = new Map<string, number>()
  /** By node: the latest of this node's revisions that it has noted. */
  const noted = new Map<string, number>()
  /** A late word from one of these must not bring it back. */
  const departed = new Set<string>()
  const onNoted = new Set<() => void>()
  const taken = new Unavailable({ message: `Another node is named "${node}"` })
  let revision = 1
  let hold: State["hold"] = isNamed ? "claiming" : "held"
  let rival: string | undefined
  let hasLeft = false

  const getState = (): State => ({ id, name: node, actions: [...offered].sort(), revision, patience, hold })
  const tell = (topic: string, kind: number, number = 0): void => {
    if (!hasLeft) send(topic, kind, number, JSON.stringify(getState()))
  }
  const directory = yield* makeDirectory({ ask: () => tell(topics.all, Kind.who), patience, isPolled: false })
  directory.listeners.add(() => {
    const live = new Set(directory.list().map((peer) => peer.id))
    for (const known of [revisions, noted]) for (const each of known.keys()) if (!live.has(each)) known.delete(each)
    for (const listener of onNoted) listener()
  })
  const change = (): void => {
    revision++
    directory.see(getState(), Infinity)
    tell(topics.all, Kind.state)
  }

  const checkName = (other: State): void => {
    if (other.name !== node || other.id === id || other.id === rival) return
    // Of nodes that start together, the one with the lowest id wins.
    const isAhead = other.hold === "held" || (other.hold === "claiming" && hold === "claiming" && other.id < id)
    if (!isAhead || hold === "given up") return
    rival = other.id
    if (hold === "held") run(Effect.logError(`${taken.message} too; the two share its calls`))
  }
  const receiveState = (sender: string, { kind, number, body }: Frame): void => {
    const state = readState(sender, body)
    if (!state) return warn("A node's description cannot be read")
    if (kind === Kind.who && sender !== id) tell(topics.node(sender), Kind.state)
    if (number > 0) send(topics.node(sender), Kind.noted, number)
    // A broker may keep the order within a topic alone.
    if (state.revision < (revisions.get(sender) ?? 0)) return
    revisions.set(sender, state.revision)
    checkName(state)
    directory.see(state, sender === id ? Infinity : state.patience)
  }
  const noteDeparture = (sender: string): void => {
    if (departed.size >= mostDeparted) departed.clear()
    departed.add(sender)
    directory.forget(sender)
  }

  return {
    directory,
    receive: (sender, frame) => {
      const { kind, number } = frame
      if (departed.has(sender)) return
      if (kind === Kind.state || kind === Kind.who) return receiveState(sender, frame)
      if (kind === Kind.left) return noteDeparture(sender)
      if (kind === Kind.noted) {
        noted.set(sender, number)
        for (const listener of onNoted) listener()
      } else if (kind === Kind.alive && sender !== id) {
        if (!directory.keepAlive(sender) || revisions.get(sender) !== number) tell(topics.node(sender), Kind.who)
      }
    },
    join: Effect.gen(function* () {
      yield* Effect.addFinalizer(() =>
        Effect.sync(() => {
          hasLeft = true
          send(topics.all, Kind.left, 0)
        }),
      )
      directory.setConnected(true)
      yield* every(toSignMillis(patience), () => send(topics.all, Kind.alive, revision))
      if (!isNamed) return
      yield* directory.complete
      if (rival !== undefined) return yield* taken
      hold = "held"
      change()
    }),
    offer: (actions) =>
      Effect.suspend(() => {
        for (const action of actions) offered.add(action)
        hold = "held"
        change()
        return flush
      }),
    withdraw: Effect.fnUntraced(function* (actions) {
      const hadAny = actions.filter((action) => offered.delete(action)).length > 0
      if (offered.size === 0) hold = "given up"
      if (!hadAny) return
      change()
      const asked = revision
      yield* directory.complete
      // One that joins from now on learns the new state first.
      const peers = directory.list()
      const hasNoted = (peer: Peer): boolean => !revisions.has(peer.id) || (noted.get(peer.id) ?? 0) >= asked
      tell(topics.all, Kind.state, asked)
      yield* waitUntil(onNoted, () => peers.every(hasNoted), noteMillis)
    }),
  }
})
