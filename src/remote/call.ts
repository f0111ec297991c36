import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Record from "effect/Record"
import type * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import type * as Action from "../core/Action.ts"
import { ActionContext } from "../core/ActionContext.ts"
import { Unavailable } from "../core/errors.ts"
import { replaceExecute } from "../core/toolkit/actions/derive.ts"
import { assertNoStreams } from "../core/toolkit/actions/describe.ts"
import { findIdempotencyKey } from "../core/toolkit/call.ts"
import {
  asNestedCall,
  bakeJson,
  type DecodedWith,
  decodeError,
  decodeResult,
  encodeCheckedInput,
  encodeInput,
  isUnknownItem,
  type RemoteError,
  type RemoteResult,
} from "../core/toolkit/client.ts"
import type { Framed } from "../shared/infer.ts"
import type { Plain } from "../shared/plain.ts"
import { describeStreams } from "./internal/streamed.ts"
import { type CallOptions, type Connected, Connection, type Failed, type Outgoing, type Response } from "./network.ts"

const decodeFailure = (action: Action.Any, { error, message, requestId }: Failed): Effect.Effect<never, unknown> =>
  decodeError(action, error, message, requestId)

/** A remote stream has one type of error, so the action's own is its `cause`. */
const failStream = (action: Action.Any, failed: Failed): Effect.Effect<never, Unavailable> =>
  Effect.mapError(decodeFailure(action, failed), (cause) =>
    Object.assign(new Unavailable({ message: `The stream of ${action.name} failed: ${failed.message}` }), { cause }),
  )

const decodeStream = (
  action: Action.Any,
  stream: Stream.Stream<unknown, Failed | Unavailable>,
): Effect.Effect<Stream.Stream<unknown, Unavailable>> => {
  const raw = Stream.catch(stream, (failed) =>
    failed instanceof Unavailable ? Stream.fail(failed) : Stream.fromEffect(failStream(action, failed)),
  )
  if (describeStreams(action).gives === "bytes") return Effect.succeed(raw)
  const items = Stream.mapEffect(
    Stream.filter(raw, (json) => !isUnknownItem(action, json)),
    (json) => decodeResult(action, json),
  )
  return Effect.map(Effect.context(), (services) => Stream.provideContext(items, services))
}

const decodeResponse = (action: Action.Any, input: Plain, response: Response): Effect.Effect<unknown, unknown> => {
  if ("message" in response) return decodeFailure(action, response)
  if ("stream" in response) return decodeStream(action, response.stream)
  // A Reply with a status such as 204 leaves no stream.
  return describeStreams(action).gives ? Effect.succeed(Stream.empty) : decodeResult(action, response.value, input)
}

const readBlob = (blob: Blob): Stream.Stream<Uint8Array, unknown> =>
  Stream.fromReadableStream({ evaluate: () => blob.stream(), onError: (error) => error })

const findInputStreams = (action: Action.Any, input: Plain): Outgoing["inputs"] => {
  const { takes } = describeStreams(action)
  if (takes.length === 0) return undefined
  const found: Record<string, Stream.Stream<unknown, unknown>> = {}
  for (const field of takes) {
    const value = input[field]
    // `Input.csv` gives a file, or a list of rows, as a Blob.
    if (value instanceof Blob) found[field] = readBlob(value)
    else if (Stream.isStream(value)) found[field] = value as Stream.Stream<unknown, unknown>
  }
  return Object.keys(found).length > 0 ? found : undefined
}

/** It is eager, up to the wait for the answer. */
const send = (
  fiber: Fiber.Fiber<unknown, unknown>,
  action: Action.Any,
  input: Readonly<Record<string, unknown>>,
  options: CallOptions,
): Effect.Effect<unknown, unknown> => {
  const { network } = Context.getUnsafe(fiber.context, Connection) as Connected
  if (!network.carriesStreams) assertNoStreams("Remote.call", [action])
  const inputs = network.carriesStreams ? findInputStreams(action, input) : undefined
  const json = inputs ? Record.filter(input, (_, field) => !Object.hasOwn(inputs, field)) : input
  return Effect.flatMapEager(bakeJson(fiber, action, json), (call) => {
    const { deadline } = fiber.getRef(ActionContext)
    const timeout = deadline === undefined ? undefined : deadline - fiber.getRef(Clock.Clock).currentTimeMillisUnsafe()
    const sent = network.request({ action, call, timeout, options, inputs, caller: fiber.context })
    return Effect.flatMap(sent, (response) => decodeResponse(action, input, response))
  })
}

/**
 * Calls an action where it is served. The user, meta, deadline and trace go along, and streams pass both ways.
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
  const execute = Effect.fnUntraced(function* (input: unknown) {
    const idempotencyKey = findIdempotencyKey(yield* ActionContext)
    const json = yield* encodeCheckedInput(served, input)
    return yield* Effect.withFiber((fiber) =>
      send(fiber, served, json, { idempotencyKey, ...options?.(input as never) }),
    )
  })
  return replaceExecute(served, execute, { rules: [], overrides: undefined })
}
