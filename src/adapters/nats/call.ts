import { hash } from "node:crypto"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type * as Schema from "effect/Schema"
import type * as Action from "../../core/Action.ts"
import { ActionContext } from "../../core/ActionContext.ts"
import { Unavailable } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { findIdempotencyKey } from "../../core/toolkit/call.ts"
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
  serializeMessage,
} from "../../core/toolkit/client.ts"
import { replaceExecute } from "../../core/toolkit/derive.ts"
import { assertNoStreams } from "../../core/toolkit/describe.ts"
import type { Framed } from "../../shared/infer.ts"
import type { Plain } from "../../shared/plain.ts"
import { type Client, Connection, maxMessageBytes, type Request, type Response } from "./internal/connection.ts"
import { checkNode } from "./nodes.ts"

/** The options of a remote call. */
export interface CallOptions {
  /** Calls this node alone. */
  readonly node?: string | undefined
  /** Calls with one key go to one node, for as long as it serves the action. */
  readonly shardKey?: string | undefined
  /** `false` balances the call even where this process serves the action. */
  readonly preferLocal?: boolean | undefined
  /** For `Policy.idempotent`, which makes it safe to retry a call that may have run. */
  readonly idempotencyKey?: string | undefined
}

/** The node with the highest hash for the key wins, so a node that comes or goes moves only its own keys. */
const shardOf = ({ cachedNodes }: Client, action: string, key: string): Effect.Effect<string, Unavailable> =>
  Effect.flatMap(cachedNodes, (nodes) => {
    const ranked = nodes
      .filter(({ actions }) => actions.includes(action))
      .map(({ name }) => `${hash("sha1", `${name} ${key}`)}${name}`)
    return ranked.length > 0
      ? Effect.succeed(ranked.sort().at(-1)!.slice(40))
      : Effect.fail(new Unavailable({ message: `No node serves ${action}` }))
  })

const route = (
  client: Client,
  action: string,
  text: string,
  caller: Context.Context<never>,
  { node, shardKey, preferLocal = true }: CallOptions,
): Effect.Effect<string, Unavailable> => {
  const to = (name: string): Effect.Effect<string, Unavailable> =>
    client.request(client.subjects.call(action, name), text, caller)
  if (node !== undefined) return Effect.andThen(checkNode(node), to(node))
  if (shardKey !== undefined)
    return Effect.tapError(Effect.flatMap(shardOf(client, action, shardKey), to), () =>
      Effect.sync(client.invalidateNodes),
    )
  return (
    (preferLocal ? client.local.get(action)?.(text, caller) : undefined) ??
    client.request(client.subjects.call(action), text, caller)
  )
}

const answerTo = (action: Action.Any, input: Plain, text: string): Effect.Effect<unknown, unknown> => {
  const response = JSON.parse(text) as Response
  return "message" in response
    ? decodeError(action, response.error, response.message, response.requestId)
    : decodeResult(action, response.value, input)
}

/** It is eager, up to the wait for the answer. */
const send = (
  fiber: Fiber.Fiber<unknown, unknown>,
  action: Action.Any,
  input: Readonly<Record<string, unknown>>,
  options: CallOptions,
): Effect.Effect<unknown, unknown> =>
  Effect.flatMapEager(bakeJson(fiber, action, input), (call) => {
    const client = Context.getUnsafe(fiber.context, Connection) as Client
    const { deadline } = fiber.getRef(ActionContext)
    const timeout = deadline === undefined ? undefined : deadline - fiber.getRef(Clock.Clock).currentTimeMillisUnsafe()
    const request: Request = { version: 1, call, timeout, key: options.idempotencyKey }
    const sent = Effect.flatMapEager(
      serializeMessage(request, maxMessageBytes(client.nats, fiber.getRef(Limits))),
      (text) => route(client, action.name, text, fiber.context, options),
    )
    return Effect.flatMap(sent, (text) => answerTo(action, input, text))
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
