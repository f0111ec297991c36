/** Serves one socket: reads its messages, runs their calls side by side, and answers each. */
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as Latch from "effect/Latch"
import * as Result from "effect/Result"
import { CloseEvent } from "effect/socket/Socket"
import type * as Action from "../../../core/Action.ts"
import { RateLimited, Unavailable } from "../../../core/errors.ts"
import { Limits } from "../../../core/Limits.ts"
import { Host, report } from "../../../core/toolkit/call.ts"
import { tooLarge } from "../../../core/toolkit/input.ts"
import type { CallLimit } from "../../shared/callLimit.ts"
import { parseExactly } from "../../shared/exactJson.ts"
import type { Scoped } from "../../shared/scoped.ts"
import { errorAnswer, handleCall } from "./handleCall.ts"
import type { Caller } from "./handshake.ts"
import { type Answer, type Call, codes, type Id, readId, protocolError, response, validateCall } from "./protocol.ts"
import type { JsonSocket } from "./socket.ts"

interface Settings {
  readonly methods: ReadonlyMap<string, Action.Any>
  readonly maxCalls: number
  readonly caller: Caller
  readonly scoped: Scoped
  /** For all the sockets of an endpoint together. */
  readonly limit: CallLimit
}

/** Takes one call's response, or undefined where none is due. */
type Deliver = (response: object | undefined) => Effect.Effect<void>

const stopping = "The server is stopping"
const utf8 = new TextDecoder("utf-8", { fatal: true })

/** A batch is answered in one message, once all of its calls are. */
const collectBatch = (count: number, socket: JsonSocket): Deliver => {
  const responses: Array<object> = []
  return (response) =>
    Effect.suspend(() => {
      if (response) responses.push(response)
      return --count === 0 && responses.length > 0 ? socket.send(responses) : Effect.void
    })
}

/** Ends with the reason to close the socket, or fails when the peer has. Calls that are left are interrupted. */
export const serveSocket: (socket: JsonSocket, settings: Settings) => Effect.Effect<CloseEvent, unknown> =
  Effect.fnUntraced(function* (socket: JsonSocket, { methods, maxCalls, caller, scoped, limit }: Settings) {
    const { messageBytes } = yield* Limits
    const running = yield* FiberSet.make()
    const cancels = new Map<Id, Latch.Latch>()
    const tooMany = `More than ${maxCalls} calls at once (the limit "maxCalls")`
    let isStopping = false

    const handleMessage = Effect.fnUntraced(function* (message: unknown, exact: unknown, deliver: Deliver) {
      const problem = validateCall(message)
      if (problem) return yield* deliver(response(readId(message), protocolError(codes.request, problem)))
      const call = message as Call
      const { id, method } = call
      const reply = (answer: Answer): Effect.Effect<void> =>
        deliver(id === undefined ? undefined : response(id, answer))

      if (method === "rpc.cancel")
        return yield* reply({ result: cancels.get(readId(call.params))?.openUnsafe() ?? false })
      const action = methods.get(method)
      if (!action)
        return yield* reply(protocolError(codes.method, `There is no method ${JSON.stringify(method.slice(0, 200))}`))
      if (id !== undefined && cancels.has(id))
        return yield* reply(protocolError(codes.request, "A call with this id is in flight"))
      if (isStopping) return yield* Effect.flatMap(errorAnswer(new Unavailable({ message: stopping })), reply)
      if ((yield* FiberSet.size(running)) >= maxCalls)
        return yield* Effect.flatMap(errorAnswer(new RateLimited({ message: tooMany })), reply)

      const cancel = Latch.makeUnsafe()
      if (id !== undefined) cancels.set(id, cancel)
      const cancelled = Effect.as(cancel.await, protocolError(codes.cancelled, "Cancelled"))
      yield* Effect.raceFirst(
        handleCall(action, call, exact as Call | undefined, caller, socket, limit),
        cancelled,
      ).pipe(
        Effect.catchCause((cause) =>
          Effect.as(report("The answer could not be written", cause), protocolError(codes.internal, "Internal error")),
        ),
        Effect.ensuring(Effect.sync(() => id !== undefined && cancels.delete(id))),
        Effect.flatMap(reply),
        scoped,
        FiberSet.run(running),
      )
    })

    const read = (data: string | Uint8Array): Effect.Effect<void> => {
      const parsed = Result.try((): [unknown, unknown] => {
        const text = typeof data === "string" ? data : utf8.decode(data)
        return [JSON.parse(text), parseExactly(text)]
      })
      if (Result.isFailure(parsed))
        return socket.send(response(null, protocolError(codes.parse, "The message is not JSON")))
      const [message, exact] = parsed.success
      if (!Array.isArray(message))
        return handleMessage(message, exact, (response) => (response ? socket.send(response) : Effect.void))
      if (message.length === 0) return socket.send(response(null, protocolError(codes.request, "The batch is empty")))
      if (message.length > maxCalls) return socket.send(response(null, protocolError(codes.request, tooMany)))
      const deliver = collectBatch(message.length, socket)
      const exacts = exact as ReadonlyArray<unknown> | undefined
      return Effect.forEach(message, (each, index) => handleMessage(each, exacts?.[index], deliver), { discard: true })
    }

    const listen = Effect.gen(function* () {
      while (true) {
        for (const data of yield* socket.receive) {
          if (Buffer.byteLength(data) > messageBytes)
            return new CloseEvent(1009, tooLarge("The message", messageBytes, "messageBytes").message)
          yield* read(data)
        }
      }
    })

    const drained = Effect.gen(function* () {
      yield* (yield* Host).stopping
      isStopping = true
      yield* FiberSet.awaitEmpty(running)
      return new CloseEvent(1001, stopping)
    })

    return yield* Effect.raceFirst(listen, drained)
  }, Effect.scoped)
