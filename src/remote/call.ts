import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type * as Schema from "effect/Schema"
import type * as Action from "../core/Action.ts"
import { ActionContext } from "../core/ActionContext.ts"
import { findIdempotencyKey } from "../core/toolkit/call.ts"
import {
  asNestedCall,
  bakeJson,
  type DecodedWith,
  decodeError,
  decodeResult,
  encodeCheckedInput,
  encodeInput,
  type RemoteError,
  type RemoteResult,
} from "../core/toolkit/client.ts"
import { replaceExecute } from "../core/toolkit/derive.ts"
import { assertNoStreams } from "../core/toolkit/describe.ts"
import type { Framed } from "../shared/infer.ts"
import type { Plain } from "../shared/plain.ts"
import { type CallOptions, type Connected, Connection, type Response } from "./network.ts"

const decodeResponse = (action: Action.Any, input: Plain, response: Response): Effect.Effect<unknown, unknown> =>
  "message" in response
    ? decodeError(action, response.error, response.message, response.requestId)
    : decodeResult(action, response.value, input)

/** It is eager, up to the wait for the answer. */
const send = (
  fiber: Fiber.Fiber<unknown, unknown>,
  action: Action.Any,
  input: Readonly<Record<string, unknown>>,
  options: CallOptions,
): Effect.Effect<unknown, unknown> =>
  Effect.flatMapEager(bakeJson(fiber, action, input), (call) => {
    const { network } = Context.getUnsafe(fiber.context, Connection) as Connected
    const { deadline } = fiber.getRef(ActionContext)
    const timeout = deadline === undefined ? undefined : deadline - fiber.getRef(Clock.Clock).currentTimeMillisUnsafe()
    const sent = network.request({ action, call, timeout, options, caller: fiber.context })
    return Effect.flatMap(sent, (response) => decodeResponse(action, input, response))
  })

/**
 * Calls an action where it is served. The user, meta, deadline and trace go along.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Remote } from "stagecraft/nats"
 *
 * const Greet = Action.contract("greet", { input: { name: Schema.String }, output: Schema.String })
 *
 * const greeting = Remote.call(Greet, { name: "Ada" }).pipe(Effect.provide(Remote.layer()))
 * ```
 */
export const call = <T extends Action.Any, R = never>(
  action: T & DecodedWith<R>,
  input: Action.Input<T>,
  options: CallOptions = {},
): Effect.Effect<RemoteResult<T>, RemoteError<T>, Connection | NoInfer<R>> =>
  asNestedCall(
    Effect.withFiber((fiber) =>
      Effect.flatMapEager(encodeInput(action, input), (json) => send(fiber, action, json, options)),
    ),
  ) as Effect.Effect<RemoteResult<T>, RemoteError<T>, Connection>

/**
 * Makes a stand-in for the action that calls it remotely, so that policies can wrap the call and adapters can list it.
 */
export const action = <
  Name extends string,
  Fields extends Schema.Struct.Fields,
  A,
  E,
  R,
  F extends Action.Frame,
  RD = never,
>(
  served: Action.Action<Name, Fields, A, E, R, F> & Framed<F> & DecodedWith<RD>,
  options?: (input: Schema.Struct.Type<Fields>) => CallOptions,
): Action.Action<
  Name,
  Fields,
  RemoteResult<Action.Action<Name, Fields, A, E, R, F>>,
  RemoteError<Action.Action<Name, Fields, A, E, R, F>>,
  // Inside a list of actions, the compiler would infer a bare `RD` from the list, as `unknown`.
  Connection | ([RD] extends [infer Same] ? Same : never),
  Action.Frame<
    never,
    Extract<F["requires"], Schema.Struct.DecodingServices<Fields> | Schema.Struct.EncodingServices<Fields>>,
    never,
    F["declared"],
    F["output"]
  >
> => {
  assertNoStreams("Remote.action", [served])
  const execute = Effect.fnUntraced(function* (input: unknown) {
    const idempotencyKey = findIdempotencyKey(yield* ActionContext)
    const json = yield* encodeCheckedInput(served, input)
    return yield* Effect.withFiber((fiber) =>
      send(fiber, served, json, { idempotencyKey, ...options?.(input as never) }),
    )
  })
  return replaceExecute(served, execute, { rules: [], overrides: undefined })
}
