/** Events on the protocol, where a sender looks up who has subscribed, and sends a packet to each such node. */
import type * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Queue from "effect/Queue"
import * as Result from "effect/Result"
import type * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import * as Stream from "effect/Stream"
import type { Baked } from "../../../core/Baked.ts"
import type { Unavailable } from "../../../core/errors.ts"
import { type Bus, deliverToAll, type OnMessage, type Relay, yieldInBurst } from "../../../events/toolkit/transports.ts"
import { globMatcher } from "../../../shared/glob.ts"
import { awaitWithin } from "../../../shared/servers/silence.ts"
import { makeId, readCaller, writeCaller } from "./caller.ts"
import type { Discovery } from "./discovery.ts"
import { type Packet, quote } from "./packets.ts"
import type { Peer } from "./registry.ts"
import type { Wire } from "./wire.ts"

interface Events {
  readonly bus: Bus
  readonly relay: Relay
}

/** Listeners must be in a group to be sent anything. In one of a service, they would take its emitted events. */
const listenerGroup = "$listeners"
const mostUnstored = 10_000
const storeMillis = 5000

const readEvent = (packet: Packet<"EVENT">): Result.Result<Baked, string> => {
  const input = packet.data ?? {}
  if (!Predicate.isObject(input)) return Result.fail("Its payload is not an object")
  return Result.map(readCaller(packet), (caller) => ({ version: 1, action: packet.event, input, ...caller }) as Baked)
}

/** A handler of Moleculer's takes both kinds of event, and one of ours only one. */
const takesBroadcast = ({ isOurs, subscriptions }: Peer, event: string): boolean =>
  subscriptions.some(({ group, matches }) => (!isOurs || group === listenerGroup) && matches(event))

export const makeEvents = Effect.fnUntraced(function* (
  wire: Wire,
  { registry, offer, announce, withdraw }: Discovery,
): Effect.fn.Return<Events, Unavailable, Scope.Scope> {
  const runFork = Effect.runForkWith(yield* Effect.context<never>())
  const listeners = new Map<OnMessage, () => void>()
  /** A pattern stays, or each watcher that comes or goes would make every node read our INFO. */
  const listened = new Map<string, (event: string) => boolean>()
  const offering = Semaphore.makeUnsafe(1)
  const groups = new Map<string, (message: Baked) => void>()
  const turns = new Map<string, number>()
  wire.onStatus.add((isUp) => isUp || listeners.forEach((onGap) => onGap()))

  /** The nodes of each group that has subscribed to the event. */
  const findGroups = (event: string): Map<string, Set<string>> => {
    const found = new Map<string, Set<string>>()
    for (const { name, subscriptions } of registry.peers.values())
      for (const { group, matches } of subscriptions)
        if (matches(event)) found.set(group, (found.get(group) ?? new Set<string>()).add(name))
    return found
  }

  const send = (message: Baked, node: string, to: ReadonlyArray<string> | undefined): Effect.Effect<void> =>
    Effect.contextWith((services: Context.Context<never>) => {
      const event = { event: message.action, data: message.input, groups: to, broadcast: !to }
      return Effect.catch(
        wire.send("EVENT", node, { ...writeCaller(services, message, makeId()), ...event }),
        (error) =>
          Effect.logWarning(`The event ${message.action} was not sent to the node ${quote(node)}: ${error.message}`),
      )
    })

  const onEvent = (packet: Packet<"EVENT">): void => {
    const ignore = (reason: string): void =>
      wire.warn(`The event ${quote(packet.event)} from the node ${quote(packet.sender)} is ignored. ${reason}`)
    const read = readEvent(packet)
    if (Result.isFailure(read)) return ignore(read.failure)
    const named = packet.groups?.length ? new Set(packet.groups) : undefined
    if (packet.broadcast) {
      if (named) return ignore("A broadcast to chosen groups is not supported")
      if (![...listened.values()].some((matches) => matches(packet.event)))
        return ignore("It is a broadcast, which Events.listen gets and Events.subscribe does not")
      const waiting = deliverToAll(listeners.keys())(read.success, JSON.stringify(read.success).length)
      return void (waiting && runFork(waiting))
    }
    const stores = [...(named ?? groups.keys())].flatMap((group) => groups.get(group) ?? [])
    if (stores.length === 0) ignore("It is emitted, which Events.subscribe gets and Events.listen does not")
    for (const store of stores) store(read.success)
  }
  yield* wire.listen("EVENT", wire.node, onEvent)

  const offerPatterns = Effect.fnUntraced(function* (patterns: ReadonlyArray<string>) {
    if (patterns.every((pattern) => listened.has(pattern))) return
    for (const pattern of patterns) listened.set(pattern, globMatcher(pattern))
    offer.events.set(listenerGroup, new Set(listened.keys()))
    yield* announce
  })

  const bus: Bus = {
    checkSize: (text) => wire.checkSize(Buffer.byteLength(text)),
    publish: Effect.fnUntraced(function* (text) {
      const message = JSON.parse(text) as Baked
      const peers = [...registry.peers.values()].filter((peer) => takesBroadcast(peer, message.action))
      for (const { name } of peers) yield* send(message, name, undefined)
      yield* deliverToAll(listeners.keys())(message, text.length) ?? yieldInBurst(text)
    }),
    subscribe: Effect.fnUntraced(function* (onMessage, onGap, patterns) {
      yield* Effect.acquireRelease(
        Effect.sync(() => listeners.set(onMessage, onGap)),
        () => Effect.sync(() => listeners.delete(onMessage)),
      )
      if (!wire.isUp()) onGap()
      // In turn, so that a second watcher also waits until the others know of the pattern.
      yield* offering.withPermit(offerPatterns(patterns))
    }),
  }

  const relay: Relay = {
    emit: Effect.fnUntraced(function* (message, served) {
      const groupsByNode = new Map<string, Array<string>>()
      for (const [group, members] of findGroups(message.action)) {
        if (group === listenerGroup || served.includes(group)) continue
        const turn = turns.get(group) ?? 0
        turns.set(group, turn + 1)
        const node = [...members][turn % members.size] as string
        groupsByNode.set(node, [...(groupsByNode.get(node) ?? []), group])
      }
      for (const [node, to] of groupsByNode) yield* send(message, node, to)
    }),
    subscribe: Effect.fnUntraced(function* ({ group, patterns }, store) {
      const matchers = patterns.map(globMatcher)
      const unstored = yield* Queue.dropping<Baked, Cause.Done>(mostUnstored)
      const storeOrLog = (message: Baked): Effect.Effect<unknown> =>
        Effect.catchCause(store(message), (cause) =>
          Effect.logError(`The event ${quote(message.action)} is lost to the group ${group}`, cause),
        )
      const storing = yield* Effect.forkScoped(
        Stream.runForEach(Stream.fromEffectRepeat(Queue.take(unstored)), storeOrLog),
      )
      groups.set(group, (message) => {
        if (!matchers.some((matches) => matches(message.action)) || Queue.offerUnsafe(unstored, message)) return
        wire.warn(`Events are lost to the group ${group}, since ${mostUnstored} wait for the job store`)
      })
      offer.events.set(group, new Set(patterns))
      yield* Effect.addFinalizer(
        Effect.fnUntraced(function* () {
          offer.events.delete(group)
          yield* withdraw
          groups.delete(group)
          yield* Queue.end(unstored)
          yield* awaitWithin(storing, storeMillis)
          if (!storing.pollUnsafe()) yield* Effect.logError(`Events are lost to the group ${group}, which has stopped`)
        }),
      )
      yield* announce
    }),
  }

  return { bus, relay }
})
