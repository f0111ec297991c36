/** One call, from its params to its answer, with a stream's items sent on the way. */
import * as Effect from "effect/Effect"
import * as Base64 from "effect/encoding/Base64"
import type { FileSystem } from "effect/FileSystem"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Action from "../../../core/Action.ts"
import * as Adapter from "../../../core/Adapter.ts"
import { ErrorHandler } from "../../../core/ErrorHandler.ts"
import { Unavailable } from "../../../core/errors.ts"
import { bytesOf } from "../../../core/internal/download.ts"
import { Draining } from "../../../core/internal/draining.ts"
import type { Caller } from "./admit.ts"
import type { Line } from "./line.ts"
import { type Answer, type Call, failed, notification } from "./protocol.ts"

export const refuse = (error: unknown): Effect.Effect<Answer> =>
  Effect.map(Adapter.refuse(error, { transport: "ws" }), ({ failure, body }) => failed(failure!, body))

export const stopping: Effect.Effect<Answer> = Effect.suspend(() =>
  refuse(new Unavailable({ message: "The server is stopping" })),
)

export const answer = Effect.fnUntraced(function* (
  action: Action.Any,
  { id, params = {} }: Call,
  caller: Caller,
  line: Line,
): Effect.fn.Return<Answer, never, Scope.Scope | FileSystem> {
  // Many clients send an empty list for no params.
  const json = Array.isArray(params) && params.length === 0 ? {} : params
  const called = Adapter.call(action, { ...caller, transport: "ws", input: [{ json }] })
  const outcome = yield* called as Effect.Effect<Adapter.Outcome, never, Scope.Scope>
  if (outcome.failure) return failed(outcome.failure, outcome.body)

  const bytes = bytesOf(outcome)
  const items = bytes ? Stream.map(bytes, Base64.encode) : outcome.items
  if (!items || id === undefined) return { result: outcome.body ?? null }

  yield* line.send(notification("rpc.open", { id }))
  const sent = Stream.runForEach(items, (item) => line.send(notification("rpc.item", { id, item }))).pipe(
    Effect.as<Answer>({ result: null }),
    Effect.catch((failure) =>
      ErrorHandler.use(({ handle }) => Effect.map(handle(failure), ({ body }) => failed(failure, body))),
    ),
  )
  // A subscription has no end of its own, and would hold a stopping server up.
  return yield* Effect.raceFirst(sent, Effect.andThen(yield* Draining, stopping))
})
