/** A node's side of a call. */
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import type * as Stream from "effect/Stream"
import type * as Action from "../../core/Action.ts"
import type { Baked } from "../../core/Baked.ts"
import { Unavailable } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { invalidAt } from "../../core/toolkit/input.ts"
import type { Link, OnCall } from "../link.ts"
import type { Answer, Failed, Incoming, Network } from "../network.ts"
import type { Streams } from "../streams/streams.ts"
import type { Message } from "../toolkit/message.ts"
import { type Carrier, checkSize, type Codec, describeMismatch, describeThrown, readSerializerName } from "./codec.ts"
import { readRequest, type Request, toResponse, writeMismatch } from "./protocol.ts"
import { refuse } from "./refusal.ts"
import type { Local } from "./router.ts"
import { describeStreams } from "./streamed.ts"
import { makeWarn } from "./warn.ts"

export const makeServe = (
  link: Link,
  local: Map<string, Local>,
  streams: Streams,
  codec: Codec,
  carrier: Carrier,
): Network["serve"] =>
  Effect.fnUntraced(function* (actions, start) {
    const { messageBytes } = yield* Limits
    const { transport } = carrier
    const warn = yield* makeWarn()
    const byName = new Map<string, Action.Any>(actions.map((action) => [action.name, action]))

    const write = (name: string, response: object): Message => {
      try {
        const message = codec.encode(response)
        const error = checkSize(message, messageBytes, carrier)
        if (!error) return message
        warn(`A remote call of ${name} is refused. ${error.message}`)
        return codec.encode(toResponse(refuse(error)))
      } catch (error) {
        const message = `The serializer "${codec.name}" cannot write the answer to ${name}`
        warn(`${message}: ${describeThrown(error)}`)
        return JSON.stringify({ ...toResponse(refuse(new Unavailable({ message }))), serializer: codec.name })
      }
    }

    const addInputStreams = (action: Action.Any, { call, takes }: Request): Baked => {
      if (!takes) return call
      const input: Record<string, unknown> = { ...call.input }
      for (const field of describeStreams(action).takes)
        if (takes[field]) input[field] = streams.receiveInput(field, takes[field])
      return { ...call, input: input as Baked["input"] }
    }

    const sendAnswer = (
      action: Action.Any,
      answer: Answer,
      respond: (response: Message) => void,
    ): Effect.Effect<void> | undefined => {
      const { name } = action
      const produced: Stream.Stream<unknown, Failed> | undefined = answer.items ?? answer.bytes
      if (produced) {
        const { address, run } = streams.sendResult(answer.items ? "stream" : "bytes", produced, messageBytes)
        respond(write(name, { version: 1, at: address }))
        return run
      }
      // The caller would take it for a stream that is empty.
      const isFile = answer.download && describeStreams(action).gives
      const sent = isFile ? refuse(invalidAt([], `${name} gives a download, which cannot be carried here`)) : answer
      respond(write(name, toResponse(sent)))
      return undefined
    }

    const onCall: OnCall = (name, message, caller, respond) => {
      if (!codec.canRead(message)) {
        warn(`A remote call of ${name} is refused. ${describeMismatch(readSerializerName(message), codec.name)}`)
        respond(writeMismatch(codec, message))
        return constVoid
      }
      const action = byName.get(name)!
      const read: Incoming["read"] = (arrivedAt) =>
        Effect.mapEager(readRequest(codec, action, message), (request) => ({
          transport,
          baked: addInputStreams(action, request),
          deadline: request.timeout === undefined ? undefined : arrivedAt + request.timeout,
          idempotencyKey: request.key,
        }))
      const answer: Incoming["answer"] = (answer) => sendAnswer(action, answer, respond)
      return start({ action, size: message.length, read, answer, caller })
    }

    if (actions.map(describeStreams).some(({ gives, takes }) => gives || takes.length > 0)) yield* streams.listen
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
