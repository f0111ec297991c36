/** Keeps this node known to the others, and the others known here. */
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Unavailable } from "../../../core/errors.ts"
import type { Network, Node } from "../../../remote/network.ts"
import { unavailable } from "../../../remote/toolkit/pending.ts"
import { pause } from "../../../shared/servers/silence.ts"
import { makeId } from "./caller.ts"
import { startHeartbeat } from "./heartbeat.ts"
import { describeNode, type Offer } from "./info.ts"
import { type Packet, quote } from "./packets.ts"
import { makePending } from "./pending.ts"
import { makeRegistry, type Registry } from "./registry.ts"
import { everyone, type Wire } from "./wire.ts"

export interface Discovery extends Pick<Network, "nodes" | "watch" | "ping"> {
  readonly registry: Registry
  /** Run `announce` or `withdraw` after a change. */
  readonly offer: Offer
  /** Makes this node known, and gives the others a moment to answer. */
  readonly join: Effect.Effect<void>
  /** Tells the others what is offered now, and waits a moment for each to have read it. */
  readonly announce: Effect.Effect<void>
  /** The same, and it also waits for what they had sent before. */
  readonly withdraw: Effect.Effect<void>
  /** They are called when what was sent to a node may never be answered. */
  readonly onLoss: Set<(node: string, reason: string) => void>
  /** They are called when a node, or this one, has joined, changed or left. */
  readonly onChange: Set<() => void>
}

/** No broker says how many nodes there are, so a new one waits this long for them. */
const joinMillis = 200
const announceMillis = 1000
/** On Redis each topic has a connection of its own, so a packet may overtake another by a moment. */
export const overtakeMillis = 100

export const makeDiscovery = Effect.fnUntraced(function* (
  wire: Wire,
  patience: number,
): Effect.fn.Return<Discovery, Unavailable, Scope.Scope> {
  const { node, listen, post, warn } = wire
  const instance = crypto.randomUUID()
  const offer: Offer = { actions: new Set(), events: new Map() }
  const pings = yield* makePending<void>(wire)
  const onLoss: Discovery["onLoss"] = new Set()
  const onChange: Discovery["onChange"] = new Set()
  const justLeft = new Set<string>()
  // Moleculer ignores an INFO whose number is not higher than the last.
  let seq = 0

  const notify = (): void => onChange.forEach((listener) => listener())
  const lose = (name: string, reason: string): void => onLoss.forEach((listener) => listener(name, reason))
  const registry = makeRegistry({ onChange: notify, onLeave: (name) => lose(name, "is gone") })
  onLoss.add((name, reason) => pings.abandon(name, `The node ${quote(name)} ${reason}`))

  const postInfo = (to: string | undefined): void => post("INFO", to, describeNode(offer, instance, seq))

  const introduce = (): void => {
    seq++
    post("DISCOVER", everyone)
    postInfo(everyone)
  }

  /** A node asks everyone only when it has connected. */
  const onArrival = ({ sender }: Packet<"DISCOVER">): void => {
    if (sender === node) return
    justLeft.delete(sender)
    if (registry.peers.has(sender)) lose(sender, "had lost its connection")
    postInfo(sender)
  }

  const onInfo = (info: Packet<"INFO">): void => {
    if (justLeft.has(info.sender)) return
    if (info.sender !== node) registry.update(info)
    else if (info.instanceID !== instance) warn(`Another node is named "${node}" too, and both run its calls`)
  }

  const onHeartbeat = ({ sender }: Packet<"HEARTBEAT">): void => {
    if (sender !== node && !registry.peers.has(sender)) post("DISCOVER", sender)
  }

  const onPing = ({ sender, id, time }: Packet<"PING">): void => post("PONG", sender, { id, time, arrived: Date.now() })

  const onDisconnect = ({ sender }: Packet<"DISCONNECT">): void => {
    registry.remove(sender)
    justLeft.add(sender)
    setTimeout(() => justLeft.delete(sender), overtakeMillis).unref()
  }

  yield* listen("DISCOVER", everyone, onArrival)
  yield* listen("DISCOVER", node, ({ sender }) => postInfo(sender))
  yield* listen("INFO", everyone, onInfo)
  yield* listen("INFO", node, onInfo)
  yield* listen("HEARTBEAT", everyone, onHeartbeat)
  yield* listen("PING", everyone, onPing)
  yield* listen("PING", node, onPing)
  yield* listen("PONG", node, ({ id, sender }) => pings.answer(id ?? "", sender))
  yield* listen("DISCONNECT", everyone, onDisconnect)
  yield* startHeartbeat(wire, registry, patience)
  yield* Effect.addFinalizer(() => Effect.ignore(wire.send("DISCONNECT", everyone)))
  wire.onStatus.add((isUp) => isUp && introduce())

  const pingWithin = (to: string, millis: number): Effect.Effect<void, Unavailable> => {
    const id = makeId()
    const asked = pings.ask({ id, node: to, send: wire.send("PING", to, { id, time: Date.now() }), millis })
    return Effect.catchTag(asked, ["Timeout", "TooLarge"], () => unavailable(`The node ${quote(to)} does not answer`))
  }

  // A node reads our packets in their order, so its PONG says that it has read the INFO.
  const announce = Effect.suspend(() => {
    seq++
    notify()
    if (!wire.isUp()) return Effect.void
    postInfo(everyone)
    const awaitPeer = (name: string): Effect.Effect<void> => Effect.ignore(pingWithin(name, announceMillis))
    return Effect.forEach([...registry.peers.keys()], awaitPeer, { concurrency: "unbounded", discard: true })
  })

  const list = (): ReadonlyArray<Node> =>
    [{ name: node, actions: offer.actions }, ...registry.peers.values()]
      .map(({ name, actions }) => ({ name, actions: [...actions.keys()].sort() }))
      .sort((a, b) => (a.name < b.name ? -1 : 1))

  const watch = Stream.callback<ReadonlyArray<Node>>(
    (queue) => {
      const tell = (): void => void Queue.offerUnsafe(queue, list())
      return Effect.acquireRelease(
        Effect.sync(() => {
          onChange.add(tell)
          tell()
        }),
        () => Effect.sync(() => onChange.delete(tell)),
      )
    },
    { bufferSize: 16, strategy: "sliding" },
  )

  return {
    registry,
    offer,
    onLoss,
    onChange,
    watch,
    announce,
    withdraw: Effect.andThen(announce, pause(overtakeMillis)),
    join: Effect.andThen(Effect.sync(introduce), pause(joinMillis)),
    nodes: Effect.suspend(() =>
      wire.isUp() ? Effect.succeed(list()) : unavailable("The nodes cannot be listed while the connection is down"),
    ),
    ping: (to) =>
      Effect.suspend(() =>
        to === node || registry.peers.has(to) ? pingWithin(to, patience) : unavailable(`No node is named ${quote(to)}`),
      ),
  }
})
