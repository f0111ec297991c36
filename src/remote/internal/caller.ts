/** The caller's side of a call. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Record from "effect/Record"
import type { Mutable } from "effect/Types"
import type { TooLarge, Unavailable } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import type { Network, Outgoing, Response } from "../network.ts"
import type { Streams } from "../streams/streams.ts"
import { unavailable } from "../toolkit/pending.ts"
import { type Carrier, checkSize, type Codec } from "./codec.ts"
import { isVersionRefused, readResponse, type Request, type WireResponse } from "./protocol.ts"
import type { Router } from "./router.ts"
import { describeStreams } from "./streamed.ts"

const toRequest = ({ call, timeout, options }: Outgoing): Mutable<Request> => {
  const request: Mutable<Request> = { version: 1, call }
  if (timeout !== undefined) request.timeout = timeout
  if (options.idempotencyKey !== undefined) request.key = options.idempotencyKey
  return request
}

export const makeRequest = (router: Router, streams: Streams, codec: Codec, carrier: Carrier): Network["request"] => {
  const send = (outgoing: Outgoing, request: Request): Effect.Effect<WireResponse, Unavailable | TooLarge> => {
    const message = codec.encode(request)
    const error = checkSize(message, Context.get(outgoing.caller, Limits).messageBytes, carrier)
    if (error) return Effect.fail(error)
    return Effect.flatMap(router.send(outgoing, message), (response) => readResponse(codec, response))
  }

  const sendWithStreams = (outgoing: Outgoing): Effect.Effect<Response, Unavailable | TooLarge> => {
    const { action, caller, inputs = {} } = outgoing
    const { gives } = describeStreams(action)
    const sending = Record.map(inputs, (produced) => streams.sendInput(produced, caller))
    const stopInputs = (): void => Object.values(sending).forEach(({ stop }) => stop())
    const takes = Record.map(sending, ({ address }) => address)
    const request: Request = { ...toRequest(outgoing), version: 2, takes, ...(gives && { gives }) }
    const receive = (response: WireResponse): Effect.Effect<Response, Unavailable> => {
      if (isVersionRefused(response))
        return unavailable(`The node's release carries no streams, as ${action.name} needs`)
      // The action may go on reading its input while it gives its result.
      return Effect.succeed("at" in response ? { stream: streams.receiveResult(response.at, stopInputs) } : response)
    }
    return Effect.suspend(() => send(outgoing, request)).pipe(
      Effect.flatMap(receive),
      Effect.onExit((exit) => (Exit.isSuccess(exit) && "stream" in exit.value ? Effect.void : Effect.sync(stopInputs))),
    )
  }

  return (outgoing) =>
    outgoing.inputs || describeStreams(outgoing.action).gives
      ? Effect.flatMap(streams.listen, () => sendWithStreams(outgoing))
      : (send(outgoing, toRequest(outgoing)) as Effect.Effect<Response, Unavailable | TooLarge>)
}
