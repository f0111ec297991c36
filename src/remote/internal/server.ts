/** A node's side of a call. */
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import type * as Action from "../../core/Action.ts"
import { Unavailable } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import type { Link, OnCall } from "../link.ts"
import type { Answer, Incoming, Network } from "../network.ts"
import type { Message } from "../toolkit/message.ts"
import { type Carrier, checkSize, type Codec, describeMismatch, describeThrown, readSerializerName } from "./codec.ts"
import { readRequest, toResponse, writeMismatch } from "./protocol.ts"
import { refuse } from "./refusal.ts"
import type { Local } from "./router.ts"
import { makeWarn } from "./warn.ts"

export const makeServe = (link: Link, local: Map<string, Local>, codec: Codec, carrier: Carrier): Network["serve"] =>
  Effect.fnUntraced(function* (actions, start) {
    const { messageBytes } = yield* Limits
    const { transport } = carrier
    const warn = yield* makeWarn()
    const byName = new Map<string, Action.Any>(actions.map((action) => [action.name, action]))

    const write = (name: string, answer: Answer): Message => {
      try {
        const response = codec.encode(toResponse(answer))
        const error = checkSize(response, messageBytes, carrier)
        if (!error) return response
        warn(`A remote call of ${name} is refused. ${error.message}`)
        return codec.encode(toResponse(refuse(error)))
      } catch (error) {
        const message = `The serializer "${codec.name}" cannot write the answer to ${name}`
        warn(`${message}: ${describeThrown(error)}`)
        return JSON.stringify({ ...toResponse(refuse(new Unavailable({ message }))), serializer: codec.name })
      }
    }

    const onCall: OnCall = (name, message, caller, respond) => {
      if (!codec.canRead(message)) {
        warn(`A remote call of ${name} is refused. ${describeMismatch(readSerializerName(message), codec.name)}`)
        respond(writeMismatch(codec, message))
        return constVoid
      }
      const read: Incoming["read"] = (arrivedAt) =>
        Effect.mapEager(readRequest(codec, name, message), ({ call, timeout, key }) => ({
          transport,
          baked: call,
          deadline: timeout === undefined ? undefined : arrivedAt + timeout,
          idempotencyKey: key,
        }))
      const answer: Incoming["answer"] = (answer) => void respond(write(name, answer))
      return start({ action: byName.get(name)!, size: message.length, read, answer, caller })
    }

    const own: Local = { onCall, isStopping: false }
    const names = [...byName.keys()]
    yield* Effect.acquireRelease(
      Effect.sync(() => names.forEach((name) => local.set(name, own))),
      () => Effect.sync(() => names.forEach((name) => local.delete(name))),
    )
    const { drain } = yield* link.serve(names, onCall)
    return {
      drain: Effect.suspend(() => {
        own.isStopping = true
        return drain
      }),
    }
  })
