/** One call, from its input to its result or its stream. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Base64 from "effect/encoding/Base64"
import * as Result from "effect/Result"
import * as Stream from "effect/Stream"
import type * as Action from "../../../../core/Action.ts"
import { Unauthorized } from "../../../../core/errors.ts"
import { Limits } from "../../../../core/Limits.ts"
import { getOutputKind } from "../../../../core/toolkit/actions/describe.ts"
import { decodeResult, encodeInput, isUnknownItem, serializeMessage } from "../../../../core/toolkit/client.ts"
import type { Plain } from "../../../../shared/plain.ts"
import { unreadable } from "../../../shared/clientError.ts"
import type { Exchange } from "./connection.ts"
import { failWithError } from "./failure.ts"
import type { Reconnecting } from "./reconnect.ts"

interface Readers {
  readResult?(this: void, body: unknown): unknown
  readError?(this: void, body: unknown): unknown
}

const unwrapAnswer = (
  action: Action.Any,
  answer: Readonly<Record<string, unknown>>,
  { readError }: Readers,
): Effect.Effect<unknown, unknown> => {
  if ("error" in answer) return failWithError(action, answer.error, readError)
  return "result" in answer ? Effect.succeed(answer.result) : unreadable(action, "has no result and no error")
}

const decodeItem = (action: Action.Any, item: unknown): Effect.Effect<unknown> => {
  if (getOutputKind(action) === "stream") return decodeResult(action, item)
  const bytes = typeof item === "string" ? Result.getOrUndefined(Base64.decode(item)) : undefined
  return bytes ? Effect.succeed(bytes) : unreadable(action, "has an item that is not base64")
}

const receiveStream = (
  action: Action.Any,
  { take, cancel }: Exchange,
  readers: Readers,
): Stream.Stream<unknown, unknown> => {
  const next: Effect.Effect<unknown, unknown> = Effect.flatMap(take, (received) => {
    if (received.kind === "item") return isUnknownItem(action, received.item) ? next : decodeItem(action, received.item)
    if (received.kind === "open") return unreadable(action, "opens twice")
    return Effect.andThen(unwrapAnswer(action, received.answer, readers), Cause.done())
  })
  let isRead = false
  return Stream.suspend(() => {
    if (isRead) return Stream.fromEffect(unreadable(action, "has been read already; call it again"))
    isRead = true
    return Stream.ensuring(Stream.fromEffectRepeat(next), Effect.sync(cancel))
  })
}

const receive = Effect.fnUntraced(function* (
  action: Action.Any,
  input: Plain,
  exchange: Exchange,
  readers: Readers,
): Effect.fn.Return<unknown, unknown> {
  const first = yield* exchange.take
  const isStream = ["stream", "bytes"].includes(getOutputKind(action))
  if (first.kind === "item") return yield* unreadable(action, "has an item before its stream is open")
  if (first.kind === "open") {
    if (!isStream) return yield* unreadable(action, "is a file or a stream, which its output does not promise")
    return Stream.provideContext(receiveStream(action, exchange, readers), yield* Effect.context())
  }
  const result = yield* unwrapAnswer(action, first.answer, readers)
  if (isStream) return result === null ? Stream.empty : yield* unreadable(action, "is no stream")
  return yield* decodeResult(action, readers.readResult && result !== null ? readers.readResult(result) : result, input)
})

export const makeCall = (
  { withConnection, renewToken }: Reconnecting,
  readers: Readers,
): ((action: Action.Any, input: unknown) => Effect.Effect<unknown, unknown>) => {
  let lastId = 0
  return Effect.fnUntraced(function* (action, input) {
    const id = ++lastId
    const message = { jsonrpc: "2.0", id, method: action.name, params: yield* encodeInput(action, input) }
    const text = yield* serializeMessage(message, (yield* Limits).messageBytes)
    let sent: Exchange | undefined
    return yield* withConnection((connection) => (sent = connection.send(id, text))).pipe(
      Effect.flatMap((exchange) => receive(action, message.params, exchange, readers)),
      Effect.onError(() => Effect.sync(() => sent?.cancel())),
      Effect.tapError((error) => (sent && error instanceof Unauthorized ? renewToken : Effect.void)),
    )
  })
}
