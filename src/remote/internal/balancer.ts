/** Choosing one of the nodes that serve an action. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Baked } from "../../core/Baked.ts"
import type { Link } from "../link.ts"
import type { Node } from "../network.ts"
import type { Peer } from "../toolkit/directory.ts"
import { findShard } from "../toolkit/names.ts"
import { every } from "../toolkit/timers.ts"

/** How a node is chosen for a call. A function gets the nodes that serve the action, by name, and gives one of them. */
export type Balancer =
  | "roundRobin"
  | "random"
  | "latency"
  | "cpu"
  | ((nodes: ReadonlyArray<Node>, call: Baked) => Node | undefined)

export const balancerNames: ReadonlyArray<string> = ["roundRobin", "random", "latency", "cpu"]

/** There is at least one peer. */
type Choose = (peers: ReadonlyArray<Peer>, call: Baked) => Peer

const probeMillis = 1000

const pick = (peers: ReadonlyArray<Peer>, index: number): Peer => peers[index % peers.length]!

const randomBelow = (count: number): number => Math.floor(Math.random() * count)

export const chooseShard = (peers: ReadonlyArray<Peer>, key: string): Peer => {
  const names = peers.map(({ name }) => name)
  return pick(peers, findShard(names, key))
}

const makeRoundRobin = (): Choose => {
  const turns = new Map<string, number>()
  return (peers, { action }) => {
    // Processes that make one call each would otherwise all choose the first node.
    const turn = turns.get(action) ?? randomBelow(peers.length)
    turns.set(action, turn + 1)
    return pick(peers, turn)
  }
}

/** The better of two at random. Were it the best of all, every caller would crowd one node until the next probe. */
const makeMeasured = Effect.fnUntraced(function* (
  { directory, ping }: Link,
  measure: "latency" | "cpu",
): Effect.fn.Return<Choose, never, Scope.Scope> {
  const scope = yield* Effect.scope
  const run = Effect.runForkWith(yield* Effect.context())
  const scores = new Map<string, number>()
  const probing = new Set<string>()
  /** Those that were candidates since the last round. */
  const wanted = new Set<Peer>()

  const probe = Effect.fnUntraced(function* (peer: Peer) {
    const began = performance.now()
    const cpu = yield* Effect.orElseSucceed(ping(peer), () => Infinity)
    const score = measure === "cpu" || cpu === Infinity ? cpu : performance.now() - began
    const before = scores.get(peer.id) ?? Infinity
    if (score !== undefined) scores.set(peer.id, before === Infinity ? score : (before + score) / 2)
    probing.delete(peer.id)
  })
  const startProbe = (peer: Peer): void => {
    if (probing.has(peer.id)) return
    probing.add(peer.id)
    run(Effect.forkIn(probe(peer), scope, { startImmediately: true }))
  }
  yield* every(probeMillis, () => {
    wanted.forEach(startProbe)
    wanted.clear()
    const live = new Set(directory.list().map(({ id }) => id))
    for (const id of scores.keys()) if (!live.has(id)) scores.delete(id)
  })

  const getScore = (peer: Peer): number | undefined => {
    const score = scores.get(peer.id)
    if (score === undefined && !wanted.has(peer)) startProbe(peer)
    wanted.add(peer)
    return score
  }
  return (peers) => {
    const at = randomBelow(peers.length)
    const first = pick(peers, at)
    if (peers.length === 1) return first
    const second = pick(peers, at + 1 + randomBelow(peers.length - 1))
    const firstScore = getScore(first)
    const secondScore = getScore(second)
    return firstScore !== undefined && secondScore !== undefined && secondScore < firstScore ? second : first
  }
})

export const makeChoose = (link: Link, balancer: Balancer): Effect.Effect<Choose, never, Scope.Scope> => {
  if (balancer === "roundRobin") return Effect.sync(makeRoundRobin)
  if (balancer === "random") return Effect.succeed((peers) => pick(peers, randomBelow(peers.length)))
  if (typeof balancer === "string") return makeMeasured(link, balancer)
  return Effect.succeed((peers, call) => {
    const nodes = peers.map(({ name, actions }) => ({ name, actions }))
    const name = balancer(nodes, call)?.name
    const chosen = peers.find((peer) => peer.name === name)
    if (!chosen) throw new TypeError(`Remote.layer: the balancer gave none of the nodes that serve ${call.action}`)
    return chosen
  })
}

/** Gives the share of one core that this process has used since it was last asked, or over half a second at least. */
export const makeCpuGauge = (): (() => number) => {
  let usage = process.cpuUsage()
  let readAt = performance.now()
  let share = 0
  return () => {
    const millis = performance.now() - readAt
    if (millis < probeMillis / 2) return share
    const { user, system } = process.cpuUsage(usage)
    share = (user + system) / 1000 / millis
    usage = process.cpuUsage()
    readAt += millis
    return share
  }
}
