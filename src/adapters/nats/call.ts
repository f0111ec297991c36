import { hash } from "node:crypto"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Action from "../../core/Action.ts"
import { Unavailable } from "../../core/errors.ts"
import { type Definition, definitionOf } from "../../core/internal/action/definition.ts"
import { fromDefinition } from "../../core/internal/action/make.ts"
import { bake, inputToJson } from "../../core/internal/call/bake.ts"
import { CurrentCall, idempotencyKeyOf } from "../../core/internal/call/context.ts"
import { blameCaller } from "../../core/internal/call/pipeline.ts"
import { Limits } from "../../core/Limits.ts"
import {
  decodeError,
  decodeOutput,
  encodeInput,
  type RemoteError,
  type RemoteResult,
} from "../../core/toolkit/client.ts"
import { assertNoStreams } from "../../core/toolkit/describe.ts"
import { serializeMessage } from "../../core/toolkit/guards.ts"
import type { Step } from "../../shared/step.ts"
import { type Client, Connection, maxMessageBytes, type Request, type Response } from "./internal/connection.ts"
import { checkNode } from "./nodes.ts"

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
  { node, shardKey, preferLocal = true }: CallOptions,
): Effect.Effect<string, Unavailable> => {
  const to = (name: string): Effect.Effect<string, Unavailable> =>
    client.request(client.subjects.call(action, name), text)
  if (node !== undefined) return Effect.andThen(checkNode(node), to(node))
  if (shardKey !== undefined)
    return Effect.tapError(Effect.flatMap(shardOf(client, action, shardKey), to), () =>
      Effect.sync(client.invalidateNodes),
    )
  return (
    (preferLocal ? client.local.get(action)?.(text) : undefined) ?? client.request(client.subjects.call(action), text)
  )
}

const send = (
  definition: Definition,
  input: Readonly<Record<string, unknown>>,
  options: CallOptions,
): Effect.Effect<unknown, unknown, Connection> =>
  Effect.flatMap(bake(definition, input), (call) =>
    Effect.flatMap(Connection, (connection) =>
      Effect.withFiber((fiber) => {
        const client = connection as Client
        const { deadline } = fiber.getRef(CurrentCall)
        const timeout =
          deadline === undefined ? undefined : deadline - fiber.getRef(Clock.Clock).currentTimeMillisUnsafe()
        const request: Request = { version: 1, call, timeout, key: options.idempotencyKey }
        const sent = Effect.flatMapEager(
          serializeMessage(request, maxMessageBytes(client.nats, fiber.getRef(Limits))),
          (text) => route(client, definition.name, text, options),
        )
        return Effect.flatMap(sent, (text) => {
          const response = JSON.parse(text) as Response
          return "message" in response
            ? decodeError(definition, response.error, response.message, response.requestId)
            : decodeOutput(definition, response.value)
        })
      }),
    ),
  )

/** Calls an action where it is served. The user, meta, deadline and trace go along. */
export const call = <T extends Action.Any>(
  action: T,
  input: Action.Input<T>,
  options: CallOptions = {},
): Effect.Effect<RemoteResult<T>, RemoteError<T>, Connection> =>
  CurrentCall.use((caller) => {
    const definition = definitionOf(action)
    return blameCaller(
      Effect.flatMapEager(encodeInput(definition, input), (json) => send(definition, json, options)),
      caller,
    )
  }) as Effect.Effect<RemoteResult<T>, RemoteError<T>, Connection>

/** A stand-in for the action that calls it remotely, so that policies can wrap the call and adapters can list it. */
export const action = <Name extends string, Fields extends Schema.Struct.Fields, A, E, R, F extends Action.Frame>(
  served: Action.Action<Name, Fields, A, E, R, F>,
  options?: (input: Schema.Struct.Type<Fields>) => CallOptions,
): Action.Action<
  Name,
  Fields,
  RemoteResult<typeof served>,
  RemoteError<typeof served>,
  Connection,
  Action.Frame<never, never, never, F["declared"], F["output"]>
> => {
  assertNoStreams("Remote.action", [served])
  const definition = definitionOf(served)
  const execute = Effect.fnUntraced(function* (input: unknown) {
    const idempotencyKey = idempotencyKeyOf(yield* CurrentCall)
    return yield* send(definition, yield* inputToJson(definition, input), {
      idempotencyKey,
      ...options?.(input as never),
    })
  })
  return fromDefinition({
    ...definition,
    rules: [],
    after: undefined,
    overrides: undefined,
    execute: execute as (input: unknown) => Step,
  })
}
