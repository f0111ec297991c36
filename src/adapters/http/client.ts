/** A typed client, from the same `api` that the server has. */
import * as Effect from "effect/Effect"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import type { HttpClientResponse } from "effect/http/HttpClientResponse"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import type * as Action from "../../core/Action.ts"
import { InvalidInput, Unavailable } from "../../core/errors.ts"
import { getOutputKind } from "../../core/toolkit/actions/describe.ts"
import {
  asNestedCall,
  currentRequestId,
  type DecodedWith,
  decodeResult,
  encodeInput,
  isUnknownItem,
  type NarrowingMethod,
  type RemoteError,
  type RemoteResult,
} from "../../core/toolkit/client.ts"
import type { NeedsOf } from "../../shared/needs.ts"
import type { Plain } from "../../shared/plain.ts"
import { unreadable } from "../shared/clientError.ts"
import { type ByWord, nameTree } from "../shared/nameTree.ts"
import type { Api } from "./api.ts"
import { unwrapEnvelope } from "./internal/client/envelope.ts"
import { readFailure } from "./internal/client/error.ts"
import { readDownload, isAttachment, isDownload } from "./internal/client/file.ts"
import { makeRequest } from "./internal/client/request.ts"
import { transport } from "./internal/client/transport.ts"
import type { Route } from "./route.ts"

/** The options of `Http.client`. Each call can override them. */
export interface ClientOptions {
  /** The server's URL, without the API's prefix. */
  readonly url: string
  /** The token to sign in with. */
  readonly token?: string | Redacted.Redacted | undefined
  /** Headers to send with each request. */
  readonly headers?: Readonly<Record<string, string>> | undefined
  /** For a ResponseHandler of your own: from the JSON body of a success to the result in it. */
  readResult?(this: void, body: unknown): unknown
  /** For an ErrorHandler of your own: from the JSON body to the error's `_tag` and fields. The status fills in the rest. */
  readError?(this: void, body: unknown): unknown
}

type Method<T extends Action.Any, R> = "~narrowing" extends keyof T
  ? NarrowingMethod<T, [options?: Partial<ClientOptions>]>
  : PlainMethod<T, R>

type PlainMethod<T extends Action.Any, R> = {
  /** Gives the file that the action sends, as by `Reply.download`, in place of its result. */
  (
    input: Action.Input<T>,
    options: Partial<ClientOptions> & {
      /** Asks for the file that the action sends, in place of its result. */
      readonly download: true
    },
  ): Effect.Effect<File, RemoteError<T>>
  (
    ...args: {} extends Action.Input<T>
      ? [input?: Action.Input<T>, options?: Partial<ClientOptions>]
      : [input: Action.Input<T>, options?: Partial<ClientOptions>]
  ): Effect.Effect<RemoteResult<T>, RemoteError<T>, [R] extends [never] ? never : NeedsOf<T["output"]>>
}

interface CallOptions extends ClientOptions {
  readonly download?: boolean | undefined
}

type Node<T extends Action.Any, Name extends string, R> = ([Extract<T, { readonly name: Name }>] extends [never]
  ? unknown
  : Method<Extract<T, { readonly name: Name }>, R>) &
  ([Exclude<T, { readonly name: Name }>] extends [never]
    ? unknown
    : Client<Exclude<T, { readonly name: Name }>, `${Name}.`, R>)

/**
 * A typed client. It has each action under the segments of its name: `client.todos.create(input)`. `R` is `never` if
 * no result needs a service.
 */
export type Client<T extends Action.Any, Prefix extends string = "", R = unknown> = {
  readonly [Word in keyof ByWord<T, Prefix> & string]: Node<
    Extract<ByWord<T, Prefix>[Word], Action.Any>,
    `${Prefix}${Word}`,
    R
  >
}

const unavailable = (cause: { readonly message: string; readonly reason?: { readonly _tag: string } }): Unavailable =>
  new Unavailable({
    message:
      cause.reason?._tag === "InvalidUrlError"
        ? `The client's url is not valid; it must begin with "http://" or "https://"`
        : `The server gave no whole answer: ${cause.message}`,
  })

/** A stream in the input is checked while it is sent, and its error is then the innermost cause. */
const findInvalid = (error: unknown): InvalidInput | undefined => {
  if (error instanceof InvalidInput) return error
  return error instanceof Error ? findInvalid(error.cause) : undefined
}

const parseLine = (action: Action.Any, line: string): Effect.Effect<unknown> =>
  Effect.catch(
    Effect.try((): unknown => JSON.parse(line)),
    () => unreadable(action, "is not JSON lines"),
  )

const decodeResponse = (
  action: Action.Any,
  input: Plain,
  response: HttpClientResponse,
  { readResult, readError, download }: CallOptions,
): Effect.Effect<unknown, unknown> => {
  if (response.status >= 300) return readFailure(action, response, readError)
  const kind = getOutputKind(action)
  if (download) {
    if (kind !== "bytes" && !isAttachment(response)) return unreadable(action, "is no file")
    return Effect.mapBoth(response.arrayBuffer, {
      onFailure: unavailable,
      onSuccess: (bytes) => readDownload(response, bytes),
    })
  }
  if ((kind === "value" || kind === "stream") && isDownload(response))
    return unreadable(action, "is a file; call it with { download: true }")
  const isStream = kind === "stream" || kind === "bytes"
  const isEmpty = response.status === 204 || response.status === 205
  if (isEmpty && kind === "value" && !Schema.is(action.output)(undefined))
    return unreadable(action, `has no content (${response.status}), but its output promises a result`)
  if (isEmpty || kind === "none") return Effect.succeed(isStream ? Stream.empty : undefined)
  if (isStream) {
    const bytes = Stream.mapError(response.stream, unavailable)
    if (kind === "bytes") return Effect.succeed(bytes)
    return Effect.map(Effect.context(), (services) =>
      bytes.pipe(
        Stream.decodeText(),
        Stream.splitLines,
        Stream.filter((line) => line !== ""),
        Stream.mapEffect((line) => parseLine(action, line)),
        Stream.filter((json) => !isUnknownItem(action, json)),
        Stream.mapEffect((json) => decodeResult(action, json)),
        Stream.provideContext(services),
      ),
    )
  }
  return Effect.flatMap(Effect.mapError(response.json, unavailable), (json) =>
    decodeResult(action, readResult ? readResult(json) : unwrapEnvelope(action, response, json), input),
  )
}

const call = Effect.fnUntraced(
  function* (route: Route, input: unknown, options: CallOptions, api: Api): Effect.fn.Return<unknown, unknown> {
    const { url, token, headers } = options
    const { action } = route
    const json = yield* encodeInput(action, input)
    const bare = yield* makeRequest(route, api.routes, url, json)
    const requestId = yield* currentRequestId
    const asked = getOutputKind(action) === "stream" &&
      !options.download && {
        accept: "application/x-ndjson; heartbeat=true, */*",
      }
    const request = HttpClientRequest.setHeaders(bare, {
      ...asked,
      ...(requestId && { "x-request-id": requestId }),
      ...headers,
    })
    const scheme = api.options.token?.scheme ?? "Bearer"
    const secret = Redacted.isRedacted(token) ? Redacted.value(token) : token
    const sent = (yield* transport).execute(
      secret === undefined ? request : HttpClientRequest.setHeader(request, "authorization", `${scheme} ${secret}`),
    )
    const response = yield* Effect.mapError(sent, (error) => findInvalid(error) ?? unavailable(error))
    return yield* decodeResponse(action, json, response, options)
  },
  (effect) => asNestedCall(effect),
)

/**
 * Makes a typed client for an API, with a method for each action. It sends by Effect's HttpClient where the context
 * has one, and else by `fetch`. An action's first route is used.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Http } from "stagecraft/http"
 *
 * const Greet = Action.contract("greet", { input: { name: Schema.String }, output: Schema.String })
 *
 * const client = Http.client(Http.api([Http.get("/greet", Greet)]), { url: "http://127.0.0.1:8000" })
 * const greeting = await Effect.runPromise(client.greet({ name: "Ada" }))
 * ```
 */
export const client = <T extends Action.Any, R = never>(
  api: Api<T> | Api<T & DecodedWith<R>>,
  options: ClientOptions,
): Client<T, "", R> => {
  const makeMethod =
    (route: Route) =>
    (input: unknown, own?: Partial<ClientOptions>): Effect.Effect<unknown, unknown> =>
      call(route, input, { ...options, ...own, headers: { ...options.headers, ...own?.headers } }, api)
  return nameTree(api.routes.map((route) => [route.action.name, makeMethod(route)])) as Client<T, "", R>
}
