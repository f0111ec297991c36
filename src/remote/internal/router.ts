/** Takes a request to a node. One that turns out not to serve the action has not run it, so the next is tried. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Unavailable } from "../../core/errors.ts"
import type { Link, OnCall } from "../link.ts"
import type { Outgoing } from "../network.ts"
import { isName, type Peer } from "../toolkit/directory.ts"
import type { Message } from "../toolkit/message.ts"
import { unavailable } from "../toolkit/pending.ts"
import { type Balancer, chooseShard, makeChoose } from "./balancer.ts"

/** An action that this process serves. */
export interface Local {
  readonly onCall: OnCall
  /** It is withdrawn, and runs only what no other node would. */
  isStopping: boolean
}

export interface Router {
  readonly send: (outgoing: Outgoing, request: Message) => Effect.Effect<Message, Unavailable>
  readonly findNode: (name: string) => Effect.Effect<Peer, Unavailable>
}

type Attempt = Effect.Effect<Message | undefined, Unavailable>

const noneTried: ReadonlyArray<string> = []

const callLocal = ({ onCall }: Local, { call, caller }: Outgoing, request: Message): Effect.Effect<Message> =>
  Effect.callback((resume) =>
    Effect.sync(onCall(call.action, request, caller, (response) => resume(Effect.succeed(response)))),
  )

export const makeRouter = Effect.fnUntraced(function* (
  link: Link,
  self: string,
  local: ReadonlyMap<string, Local>,
  balancer: Balancer | undefined,
): Effect.fn.Return<Router, never, Scope.Scope> {
  const { directory, isRouting } = link
  const choose = yield* makeChoose(link, balancer ?? "roundRobin")

  const findNode: Router["findNode"] = (name) => {
    const missing = (): Effect.Effect<never, Unavailable> => unavailable(`No node is named ${JSON.stringify(name)}`)
    if (!isName(name)) return missing()
    if (isRouting) return Effect.succeed({ id: name, name, actions: [] })
    const find = (): Peer | undefined => directory.list().find((peer) => peer.name === name)
    const known = find()
    if (known) return Effect.succeed(known)
    return Effect.flatMap(
      directory.search(() => find() !== undefined),
      () => Effect.catch(Effect.fromNullishOr(find()), missing),
    )
  }

  const listCandidates = ({ call, options }: Outgoing, tried: ReadonlyArray<string>): ReadonlyArray<Peer> => {
    const serving = directory.listServing(call.action)
    if (tried.length === 0 && options.node === undefined) return serving
    return serving.filter(({ id, name }) => !tried.includes(id) && name === (options.node ?? name))
  }

  const sendToPeer = (outgoing: Outgoing, request: Message, tried: ReadonlyArray<string>): Attempt => {
    const { call, caller, options } = outgoing
    const peers = listCandidates(outgoing, tried)
    if (peers.length === 0) {
      const isFound = (): boolean => listCandidates(outgoing, tried).length > 0
      const searched = Effect.flatMap(Effect.isSuccess(link.checkConnected), (isUp) =>
        isUp ? directory.search(isFound) : Effect.void,
      )
      return Effect.flatMap(searched, () => (isFound() ? sendToPeer(outgoing, request, tried) : Effect.undefined))
    }
    const key = options.node ?? options.shardKey
    const peer = key === undefined ? choose(peers, call) : chooseShard(peers, key)
    return Effect.flatMap(link.request(call.action, peer, request, caller), (response) =>
      response === undefined ? sendToPeer(outgoing, request, [...tried, peer.id]) : Effect.succeed(response),
    )
  }

  const sendAway = (outgoing: Outgoing, request: Message): Attempt => {
    const { call, caller, options } = outgoing
    const { node, shardKey } = options
    if (node !== undefined && (isRouting || !isName(node)))
      return Effect.flatMap(findNode(node), (peer) => link.request(call.action, peer, request, caller))
    if (isRouting && shardKey === undefined && !balancer) return link.request(call.action, undefined, request, caller)
    // A choice that rests on who is there needs them all.
    const needsAll = node === undefined && (shardKey !== undefined || typeof balancer === "function")
    if (!needsAll || directory.isComplete()) return sendToPeer(outgoing, request, noneTried)
    return Effect.flatMap(directory.complete, () => sendToPeer(outgoing, request, noneTried))
  }

  const send: Router["send"] = (outgoing, request) => {
    const { action } = outgoing.call
    const { node, shardKey, preferLocal = true } = outgoing.options
    const own = preferLocal && node === undefined && shardKey === undefined ? local.get(action) : undefined
    if (own && !own.isStopping) return callLocal(own, outgoing, request)
    return Effect.flatMap(sendAway(outgoing, request), (response) => {
      if (response !== undefined) return Effect.succeed(response)
      const last = local.get(action)
      if (last?.isStopping && (node ?? self) === self) return callLocal(last, outgoing, request)
      return Effect.andThen(link.checkConnected, unavailable(`No node serves the call of ${action}`))
    })
  }
  return { send, findNode }
})
