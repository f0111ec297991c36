/** Routes are plain data: every host, the API docs and the client start from them. */
import type * as Effect from "effect/Effect"
import type { HttpPlatform } from "effect/http/HttpPlatform"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import type { HttpServerResponse } from "effect/http/HttpServerResponse"
import type * as Scope from "effect/Scope"
import type * as Action from "../../core/Action.ts"
import type { Limits } from "../../core/Limits.ts"

export type Method = "GET" | "POST" | "PUT" | "PATCH" | "DELETE"
export type Path = `/${string}`

/** Effect's HTTP middleware. If it fails, the ErrorHandler answers. */
export type Middleware = (
  app: Effect.Effect<HttpServerResponse, unknown, HttpServerRequest | Scope.Scope>,
) => Effect.Effect<HttpServerResponse, unknown, HttpServerRequest | Scope.Scope | HttpPlatform>

export interface RouteOptions {
  /** The status of a success, where the action's Reply sets none. With 204, only headers are sent. */
  readonly status?: number | undefined
  /** Sent with a success, unless the Reply sets the same. */
  readonly headers?: Readonly<Record<string, string>> | undefined
  /** Changes the body of a success last of all. The API docs and the client then do not know its form. */
  readonly body?: ((body: unknown) => unknown) | undefined
  /** With `false`, the Authenticator is not asked, so a stale token does no harm and a good one signs nobody in. */
  readonly authenticate?: boolean | undefined
  readonly limits?: Partial<Limits> | undefined
  /** Each request gets a folder of its own under `directory`. With `keepName`, a file there has its own name. */
  readonly uploads?: { readonly directory?: string | undefined; readonly keepName?: boolean | undefined } | undefined
  readonly middleware?: Middleware | undefined
}

export interface Route<T extends Action.Any = Action.Any> extends RouteOptions {
  readonly methods: ReadonlyArray<Method>
  /** `:name` takes one segment as the input field of that name, and a last `*name` the rest of the path. */
  readonly path: Path
  readonly action: T
}

export const route = <T extends Action.Any>(
  methods: ReadonlyArray<Method>,
  path: Path,
  action: T,
  options?: RouteOptions,
): Route<T> => ({
  ...options,
  methods,
  path,
  action,
})

const routeFor =
  (method: Method) =>
  <T extends Action.Any>(path: Path, action: T, options?: RouteOptions): Route<T> =>
    route([method], path, action, options)

export const get = routeFor("GET")
export const post = routeFor("POST")
export const put = routeFor("PUT")
export const patch = routeFor("PATCH")
export const del = routeFor("DELETE")

export const joinPaths = (first: string, second: string): Path =>
  ((first.replace(/\/$/, "") + second).replace(/(.)\/$/, "$1") || "/") as Path

/** Each action as a POST to its name: `/rpc/todos.create`. */
export const expose = <const Actions extends ReadonlyArray<Action.Any>>(
  path: Path,
  actions: Actions,
  options?: RouteOptions,
): ReadonlyArray<Route<Actions[number]>> =>
  actions.map((action) => post(joinPaths(path, `/${action.name}`), action, options))

/** Whether the input that is not in the path goes in the body, as against the query. */
export const takesBody = (method: Method): boolean => method !== "GET" && method !== "DELETE"
