/** This node's side of a call. */
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type * as Scope from "effect/Scope"
import type * as Action from "../../../core/Action.ts"
import type * as Adapter from "../../../core/Adapter.ts"
import type { Baked } from "../../../core/Baked.ts"
import type { Unavailable } from "../../../core/errors.ts"
import { Limits } from "../../../core/Limits.ts"
import { assertNoFiles } from "../../../core/toolkit/actions/describe.ts"
import type { Answer, Network, Outgoing, Response, Start } from "../../../remote/network.ts"
import { type Caller, readCaller } from "./caller.ts"
import type { Discovery } from "./discovery.ts"
import { writeError, writeNotServed } from "./errors.ts"
import { isStreamPart, type Packet, quote } from "./packets.ts"
import type { Wire } from "./wire.ts"

export interface Server {
  readonly serve: Network["serve"]
  /** Runs a call in this process, if the action is served here. That includes one which is withdrawn for a stop. */
  readonly callHere: (outgoing: Outgoing) => Effect.Effect<Response> | undefined
}

interface Served {
  readonly action: Action.Any
  readonly start: Start
  readonly messageBytes: number
}

const refuse = (status: number, _tag: string, message: string): Answer => ({
  status,
  requestId: "",
  failure: { status, message, error: { _tag, message, ...(status === 400 && { issues: [] }) } },
})

/** The call has run, and an answer with no file would pass for its result. */
const refuseDownload = (answer: Answer): Answer =>
  answer.download ? refuse(501, "NotImplemented", "A download cannot be sent on Moleculer's protocol") : answer

const toResponse = ({ value, failure, requestId }: Answer): Response =>
  failure ? { message: failure.message, error: failure.error, requestId } : { value }

/** A gateway passes on its callers' parameters, so those of Moleculer's nodes count as input from outside. */
const readInput = ({ action, params, stagecraft }: Packet<"REQ">, caller: Caller): Partial<Adapter.Request> => {
  const json = params ?? {}
  if (stagecraft) {
    const baked = { version: 1, action, input: json, ...caller } as Baked
    return { baked, idempotencyKey: stagecraft.key ?? undefined }
  }
  const { trace, ...rest } = caller
  const traceparent = trace && `00-${trace.traceId}-${trace.spanId}-${trace.sampled ? "01" : "00"}`
  return { ...rest, input: [{ json }], authenticate: false, headers: { traceparent } }
}

export const makeServer = Effect.fnUntraced(function* (
  wire: Wire,
  { registry, offer, announce, withdraw }: Discovery,
  transport: string,
): Effect.fn.Return<Server, Unavailable, Scope.Scope> {
  const served = new Map<string, Served>()

  // Moleculer merges an answer's meta into its caller's, so an empty one changes nothing there.
  const makeFields = (id: string, result: object): object => ({ id, meta: {}, headers: {}, ...result })

  const respond = ({ id, sender, action }: Packet<"REQ">, answer: Answer, messageBytes: number): void => {
    const send = ({ value, failure, requestId }: Answer, most?: number): ReturnType<Wire["send"]> => {
      const error = failure && writeError({ ...failure, requestId }, wire.node)
      return wire.send("RES", sender, makeFields(id, { success: !error, data: error ? null : value, error }), most)
    }
    const warn = ({ message }: Error): Effect.Effect<void> =>
      Effect.sync(() => wire.warn(`The answer to ${action} was not sent to the node ${quote(sender)}: ${message}`))
    send(answer, messageBytes).pipe(
      Effect.tapError(warn),
      Effect.catchTag("TooLarge", ({ message }) => send(refuse(413, "TooLarge", message))),
      Effect.ignore,
      Effect.runFork,
    )
  }

  const onRequest = (packet: Packet<"REQ">, size: number): void => {
    const { id, sender, timeout } = packet
    // The first part of a stream gets the answer.
    if (packet.seq) return
    const found = served.get(packet.action)
    if (!found) {
      const error = writeNotServed(packet.action, wire.node)
      return wire.post("RES", sender, makeFields(id, { success: false, data: null, error }))
    }
    const { action, start, messageBytes } = found
    const answer = (given: Answer): undefined => void respond(packet, refuseDownload(given), messageBytes)
    if (isStreamPart(packet)) return answer(refuse(400, "InvalidInput", "Streams from Moleculer are not supported"))
    const caller = readCaller(packet)
    if (Result.isFailure(caller)) return answer(refuse(401, "Unauthorized", caller.failure))
    const read = (arrivedAt: number): Effect.Effect<Adapter.Request> => {
      const deadline = timeout && timeout > 0 ? arrivedAt + timeout : undefined
      return Effect.succeed({ ...readInput(packet, caller.success), transport, deadline })
    }
    start({ action, size, read, answer })
  }
  yield* wire.listen("REQ", wire.node, onRequest)

  /** Such a call is for one node of a queue group, which publish and subscribe cannot join. */
  const onBalancedRequest = (packet: Packet<"REQB">): void => {
    const message = `The node ${quote(packet.sender)} has Moleculer's option disableBalancer, which is not supported`
    wire.warn(message)
    const isAnswered = registry.findNodes(packet.action).some((name) => !registry.peers.get(name)?.isOurs)
    if (!isAnswered) respond(packet, refuse(501, "NotImplemented", message), Infinity)
  }

  return {
    serve: Effect.fnUntraced(function* (actions, start) {
      assertNoFiles("Moleculer.layer", actions)
      const { messageBytes } = yield* Limits
      const names = actions.map(({ name }) => name)
      const unlist = (): void => names.forEach((name) => offer.actions.delete(name))
      for (const action of actions) {
        served.set(action.name, { action, start, messageBytes })
        offer.actions.add(action.name)
      }
      yield* Effect.addFinalizer(() =>
        Effect.sync(() => {
          unlist()
          for (const name of names) served.delete(name)
        }),
      )
      // Of the three brokers, only NATS can balance.
      if (transport === "nats") for (const name of names) yield* wire.listen("REQB", name, onBalancedRequest)
      yield* announce
      return { drain: Effect.andThen(Effect.sync(unlist), withdraw) }
    }),
    callHere: ({ call, timeout, options, caller }) => {
      const found = served.get(call.action)
      if (!found) return undefined
      const read = (arrivedAt: number): Effect.Effect<Adapter.Request> => {
        const deadline = timeout === undefined ? undefined : arrivedAt + timeout
        return Effect.succeed({ transport, baked: call, deadline, idempotencyKey: options.idempotencyKey })
      }
      return Effect.callback((resume) => {
        const answer = (given: Answer): undefined => void resume(Effect.succeed(toResponse(refuseDownload(given))))
        return Effect.sync(found.start({ action: found.action, size: 0, read, answer, caller }))
      })
    },
  }
})
