/** One call, from its params to its answer, with a stream's items sent on the way. */
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import * as Effect from "effect/Effect"
import * as Base64 from "effect/encoding/Base64"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Action from "../../../core/Action.ts"
import * as Adapter from "../../../core/Adapter.ts"
import { presentLateFailure } from "../../../core/toolkit/outcome.ts"
import type { CallLimit } from "../../shared/callLimit.ts"
import { streamBytes } from "../../shared/download.ts"
import { toSource } from "../../shared/exactJson.ts"
import type { Caller } from "./handshake.ts"
import { type Answer, type Call, failureAnswer, notification } from "./protocol.ts"
import type { JsonSocket } from "./socket.ts"

export const errorAnswer = (error: unknown): Effect.Effect<Answer> =>
  Effect.map(Adapter.refuse(error, { transport: "ws" }), ({ failure, body }) => failureAnswer(failure!, body))

export const handleCall = Effect.fnUntraced(function* (
  action: Action.Any,
  { id, params = {} }: Call,
  exact: Call | undefined,
  caller: Caller,
  socket: JsonSocket,
  limit: CallLimit,
): Effect.fn.Return<Answer, never, Scope.Scope> {
  // Many clients send an empty list for no params.
  const source = Array.isArray(params) && params.length === 0 ? { json: {} } : toSource(params, exact?.params)
  const called = Adapter.call(action, { ...caller, transport: "ws", input: [source] })
  const outcome = yield* limit(
    () => called as Effect.Effect<Adapter.Outcome, never, Scope.Scope>,
    (error) => Adapter.refuse(error, { transport: "ws" }),
  )
  if (outcome.failure) return failureAnswer(outcome.failure, outcome.body)

  const bytes = streamBytes(outcome, NodeFileSystem.layer)
  const items = bytes ? Stream.map(bytes, Base64.encode) : outcome.items
  if (!items || id === undefined) return { result: outcome.body ?? null }

  yield* socket.send(notification("rpc.open", { id }))
  return yield* Stream.runForEach(items, (item) => socket.send(notification("rpc.item", { id, item }))).pipe(
    Effect.as<Answer>({ result: null }),
    Effect.catch((failure) =>
      Effect.map(presentLateFailure(outcome, failure), ({ body }) => failureAnswer(failure, body)),
    ),
  )
})
