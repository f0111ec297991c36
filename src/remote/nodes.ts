/** Finding, watching and pinging nodes. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type * as Action from "../core/Action.ts"
import { Unavailable } from "../core/errors.ts"
import { positiveDuration } from "../shared/options.ts"
import { connected, type Connection, type Node } from "./network.ts"

/** Lists the nodes that answer within 200 milliseconds, each with the actions that it serves. */
export const nodes: Effect.Effect<ReadonlyArray<Node>, Unavailable, Connection> = Effect.flatMap(
  connected,
  ({ network }) => network.nodes,
)

/** Measures the time to a node and back, in milliseconds. */
export const ping: (node: string) => Effect.Effect<number, Unavailable, Connection> = Effect.fnUntraced(
  function* (node) {
    const { network } = yield* connected
    const start = performance.now()
    yield* network.ping(node)
    return performance.now() - start
  },
)

/** An item of `Remote.changes`. */
export interface Change {
  /** A node has `changed` when it serves other actions than before. */
  readonly type: "joined" | "changed" | "left"
  /** The node as it is now, or as it was last seen. */
  readonly node: Node
}

type ByName = ReadonlyMap<string, Node>

/** A node that is stopping and the one that has taken its name count as one. */
const indexByName = (list: ReadonlyArray<Node>): ByName => {
  const byName = new Map<string, Node>()
  for (const { name, actions } of list) {
    const all = new Set([...(byName.get(name)?.actions ?? []), ...actions])
    byName.set(name, { name, actions: [...all].sort() })
  }
  return byName
}

const compare = (before: ByName, now: ByName): ReadonlyArray<Change> => {
  const found: Array<Change> = []
  for (const node of before.values()) if (!now.has(node.name)) found.push({ type: "left", node })
  for (const node of now.values()) {
    const known = before.get(node.name)
    if (!known) found.push({ type: "joined", node })
    else if (JSON.stringify(known.actions) !== JSON.stringify(node.actions)) found.push({ type: "changed", node })
  }
  return found
}

const watch = Stream.unwrap(Effect.map(connected, ({ network }) => network.watch))

/**
 * Tells when a node joins, changes or leaves. It begins with a `joined` for each node that is there, this one too. A
 * slow reader may miss a change that a later one has undone.
 */
export const changes: Stream.Stream<Change, never, Connection> = Stream.mapAccum(
  Stream.map(watch, indexByName),
  (): ByName => new Map(),
  (before, now) => [now, compare(before, now)],
)

/** Waits until each of the actions is served by some node. Past `timeout`, it fails and names those that are not. */
export const waitFor = (
  actions: ReadonlyArray<Action.Any>,
  options?: {
    /** The default is 30 seconds. */
    readonly timeout?: Duration.Input | undefined
  },
): Effect.Effect<void, Unavailable, Connection> => {
  const timeout = positiveDuration("Remote.waitFor", "timeout", options?.timeout ?? "30 seconds")
  const names = actions.map(({ name }) => name)
  return Effect.suspend(() => {
    let missing = names
    const isAllServed = (list: ReadonlyArray<Node>): boolean => {
      missing = names.filter((name) => !list.some((node) => node.actions.includes(name)))
      return missing.length === 0
    }
    return Effect.timeoutOrElse(Stream.runDrain(Stream.takeUntil(watch, isAllServed)), {
      duration: timeout,
      orElse: () =>
        Effect.fail(
          new Unavailable({ message: `No node serves ${missing.join(", ")} after ${Duration.format(timeout)}` }),
        ),
    })
  })
}
