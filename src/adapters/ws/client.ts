/** A typed client over one socket, from the contracts or actions that `Ws.layer` serves. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type * as Action from "../../core/Action.ts"
import { asNestedCall, type NarrowingMethod, type RemoteError, type RemoteResult } from "../../core/toolkit/client.ts"
import type { NeedsOf } from "../../shared/needs.ts"
import { positiveDuration, wholeNumber } from "../../shared/options.ts"
import { type ByWord, nameTree } from "../shared/nameTree.ts"
import { defaultBackOff } from "./internal/client/backOff.ts"
import { makeCall } from "./internal/client/call.ts"
import { makeReconnecting } from "./internal/client/reconnect.ts"

type Token = string | Redacted.Redacted | undefined

/** The options of `Ws.client`. */
export interface ClientOptions<R = never> {
  /** The socket's URL, with its path, such as `wss://example.com/ws`. In a page it may be relative, such as `/ws`. */
  readonly url: string
  /** The token to sign in with. An Effect is run before each try to connect, so it can give a fresh one. */
  readonly token?: Token | Effect.Effect<Token, unknown, R>
  /** The pauses between tries to connect. The default doubles from 250 ms to 10 seconds, with jitter, and has no end. */
  readonly reconnect?: Schedule.Schedule<unknown> | undefined
  /** How long a call waits for a connection before it fails with `Unavailable`. The default is 10 seconds. */
  readonly wait?: Duration.Input | undefined
  /** A server that is silent for three of these, though asked, counts as lost. The default is 10 seconds. */
  readonly heartbeat?: Duration.Input | undefined
  /** A stream with more than this unread, as JSON text, fails with `Unavailable`. The default is 16 MiB. */
  readonly backlogBytes?: number | undefined
  /** For a ResponseHandler that wraps results: from the JSON body of a success to the result in it. */
  readResult?(this: void, body: unknown): unknown
  /** For an ErrorHandler of your own: from the JSON body to the error's `_tag` and fields. The code fills in the rest. */
  readError?(this: void, body: unknown): unknown
}

/** A socket carries the error that ends a stream, which HTTP cannot. */
type Result<T extends Action.Any> = [RemoteResult<T>] extends [Stream.Stream<infer Item, unknown>]
  ? Stream.Stream<Item, RemoteError<T>>
  : RemoteResult<T>

type Method<T extends Action.Any> = "~narrowing" extends keyof T ? NarrowingMethod<T, []> : PlainMethod<T>

type PlainMethod<T extends Action.Any> = (
  ...args: {} extends Action.Input<T> ? [input?: Action.Input<T>] : [input: Action.Input<T>]
) => Effect.Effect<Result<T>, RemoteError<T>, NeedsOf<T["output"]>>

type Node<T extends Action.Any, Name extends string> = ([Extract<T, { readonly name: Name }>] extends [never]
  ? unknown
  : Method<Extract<T, { readonly name: Name }>>) &
  ([Exclude<T, { readonly name: Name }>] extends [never]
    ? unknown
    : Client<Exclude<T, { readonly name: Name }>, `${Name}.`>)

/** A typed client. It has each action under the segments of its name: `client.todos.create(input)`. */
export type Client<T extends Action.Any, Prefix extends string = ""> = {
  readonly [Word in keyof ByWord<T, Prefix> & string]: Node<
    Extract<ByWord<T, Prefix>[Word], Action.Any>,
    `${Prefix}${Word}`
  >
}

const owner = "Ws.client"

const socketUrl = (given: string): string => {
  const base = (globalThis as { location?: { href: string } }).location?.href
  const url = typeof given === "string" && URL.canParse(given, base) ? new URL(given, base) : undefined
  if (!url || !/^(ws|http)s?:$/.test(url.protocol))
    throw new TypeError(`${owner}: url must be such as "wss://example.com/ws", not ${JSON.stringify(given)}`)
  url.hash = ""
  return url.href.replace(/^http/, "ws")
}

/**
 * Makes a typed client on a socket, which it opens again whenever it is lost, until the scope closes. No call is ever
 * sent twice.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Ws } from "stagecraft/ws"
 *
 * const Greet = Action.contract("greet", { input: { name: Schema.String }, output: Schema.String })
 *
 * const greeting = Effect.gen(function* () {
 *   const client = yield* Ws.client([Greet], { url: "wss://example.com/ws" })
 *   return yield* client.greet({ name: "Ada" })
 * }).pipe(Effect.scoped)
 * ```
 */
export const client = <T extends Action.Any, R = never>(
  actions: ReadonlyArray<T>,
  options: ClientOptions<R>,
): Effect.Effect<Client<T>, never, Scope.Scope | NoInfer<R>> => {
  const twice = actions.find((action) => actions.some((other) => other.name === action.name && other !== action))
  if (twice) throw new TypeError(`${owner}: two actions are named ${twice.name}`)
  const settings = {
    url: socketUrl(options.url),
    reconnect: options.reconnect ?? defaultBackOff(),
    wait: positiveDuration(owner, "wait", options.wait ?? "10 seconds"),
    heartbeat: positiveDuration(owner, "heartbeat", options.heartbeat ?? "10 seconds"),
    backlogBytes: wholeNumber(owner, "backlogBytes", options.backlogBytes ?? 16 * 1024 * 1024),
  }
  const given = Effect.isEffect(options.token) ? options.token : Effect.succeed(options.token)
  const secret = Effect.map(given, (token) => (Redacted.isRedacted(token) ? Redacted.value(token) : token))
  return Effect.gen(function* () {
    const token = Effect.provideContext(secret, yield* Effect.context<R>())
    const call = makeCall(yield* makeReconnecting({ ...settings, token }), options)
    return nameTree(
      actions.map((action) => [action.name, (input: unknown) => asNestedCall(call(action, input))]),
    ) as Client<T>
  })
}
