/** The caller's side of a call: choosing a node, and waiting for its answer. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { Timeout, type TooLarge, type Unavailable } from "../../../core/errors.ts"
import { Limits } from "../../../core/Limits.ts"
import type { Network, Outgoing, Response } from "../../../remote/network.ts"
import { findShard } from "../../../remote/toolkit/names.ts"
import { unavailable } from "../../../remote/toolkit/pending.ts"
import { waitUntil } from "../../../remote/toolkit/timers.ts"
import { makeId, writeCaller } from "./caller.ts"
import { type Discovery, overtakeMillis } from "./discovery.ts"
import { isNotServed, readError } from "./errors.ts"
import { isStreamPart, type Packet, quote } from "./packets.ts"
import { makePending } from "./pending.ts"
import type { Server } from "./server.ts"
import type { Wire } from "./wire.ts"

type Answered = Effect.Effect<Response, Timeout | TooLarge | Unavailable>

/** A node that was busy when this one came may take this long to introduce itself. */
const youthMillis = 1500

export const makeRequest = Effect.fnUntraced(function* (
  wire: Wire,
  { registry, offer, onLoss, onChange }: Discovery,
  { callHere }: Server,
  longestWait: number,
): Effect.fn.Return<Network["request"], Unavailable, Scope.Scope> {
  const pending = yield* makePending<Packet<"RES">>(wire)
  const grownAt = performance.now() + youthMillis
  const turns = new Map<string, number>()
  onLoss.add((node, reason) =>
    pending.abandon(node, `The node ${quote(node)} ${reason}; the call may have run`, overtakeMillis),
  )
  yield* wire.listen("RES", wire.node, (packet) => pending.answer(packet.id, packet.sender, packet))

  const listCandidates = ({ call, options }: Outgoing, tried: ReadonlyArray<string>): ReadonlyArray<string> => {
    const others = registry.findNodes(call.action)
    const all = offer.actions.has(call.action) ? [wire.node, ...others] : others
    return all.filter((name) => !tried.includes(name) && name === (options.node ?? name))
  }

  const choose = (nodes: ReadonlyArray<string>, { call, options }: Outgoing): string | undefined => {
    if (options.shardKey !== undefined) return nodes[findShard(nodes, options.shardKey)]
    if (options.preferLocal !== false && nodes.includes(wire.node)) return wire.node
    // Processes that make one call each would otherwise all choose the first node.
    const turn = turns.get(call.action) ?? Math.floor(Math.random() * nodes.length)
    turns.set(call.action, turn + 1)
    return nodes[turn % nodes.length]
  }

  const ask = Effect.fnUntraced(function* (node: string, { call, timeout, options, caller }: Outgoing) {
    const peer = registry.peers.get(node)
    const millis = Math.min(timeout ?? Infinity, peer?.actions.get(call.action) ?? Infinity)
    if (millis <= 0) return yield* new Timeout()
    if (options.idempotencyKey !== undefined && !peer?.isOurs)
      wire.warn(
        `The idempotency key of a call of ${call.action} means nothing to Moleculer, so a retry may run it again`,
      )
    const id = makeId()
    const fields = {
      ...writeCaller(caller, call, id, options.idempotencyKey),
      action: call.action,
      params: call.input,
      timeout: millis === Infinity ? 0 : millis,
    }
    const send = wire.send("REQ", node, fields, Context.get(caller, Limits).messageBytes)
    return yield* pending.ask({ id, node, send, millis: millis === Infinity ? longestWait : millis })
  })

  const readAnswer = ({ action, call }: Outgoing, answer: Packet<"RES">): Effect.Effect<Response> => {
    if (!answer.success) return readError(action, answer.error, answer.sender, call.requestId ?? answer.id)
    if (!isStreamPart(answer)) return Effect.succeed({ value: answer.data as Schema.Json | undefined })
    return Effect.die(
      new TypeError(`The answer to ${action.name} is a stream. Streams from Moleculer are not supported`),
    )
  }

  /** A node that turns out not to serve the action has not run it, so the next is tried. */
  const route = (outgoing: Outgoing, tried: ReadonlyArray<string>): Answered => {
    const { call, options } = outgoing
    const node = choose(listCandidates(outgoing, tried), outgoing)
    if (node !== undefined && node !== wire.node) {
      return Effect.flatMap(ask(node, outgoing), (answer) =>
        isNotServed(answer, call.action) ? route(outgoing, [...tried, node]) : readAnswer(outgoing, answer),
      )
    }
    const here = (options.node ?? wire.node) === wire.node ? callHere(outgoing) : undefined
    const named = options.node === undefined ? "" : ` named ${quote(options.node)}`
    return here ?? unavailable(`No node${named} serves the call of ${call.action}`)
  }

  return Effect.fnUntraced(function* (outgoing) {
    const youth = grownAt - performance.now()
    if (youth > 0) yield* waitUntil(onChange, () => listCandidates(outgoing, []).length > 0, youth)
    return yield* Effect.catchTag(route(outgoing, []), "Timeout", ({ _tag, message }) =>
      Effect.succeed({ message, error: { _tag, message }, requestId: "" }),
    )
  })
})
