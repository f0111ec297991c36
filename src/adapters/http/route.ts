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

/** The options of one route. */
export interface RouteOptions {
  /** The status of a success, where the action's Reply sets none. With 204, only headers are sent. */
  readonly status?: number | undefined
  /** Sent with a success, unless the Reply sets the same. */
  readonly headers?: Readonly<Record<string, string>> | undefined
  /** Changes the body of a success last of all. The API docs and the client then do not know its form. */
  readonly body?: ((body: unknown) => unknown) | undefined
  /** With `false`, the Authenticator is not asked, so a stale token does no harm and a good one signs nobody in. */
  readonly authenticate?: boolean | undefined
  /** Limits for this route, in place of the app's. */
  readonly limits?: Partial<Limits> | undefined
  /** Where uploaded files are kept during the call. */
  readonly uploads?:
    | {
        /** The folder in which each request gets one of its own. The default is the system's temporary folder. */
        readonly directory?: string | undefined
        /** Stores a file under the name that the caller gave it. By default it gets a number. */
        readonly keepName?: boolean | undefined
      }
    | undefined
  /** Effect HTTP middleware for this route. */
  readonly middleware?: Middleware | undefined
}

/** An action with the methods and the path that reach it. */
export interface Route<T extends Action.Any = Action.Any> extends RouteOptions {
  /** The HTTP methods that it answers. */
  readonly methods: ReadonlyArray<Method>
  /** `:name` takes one segment as the input field of that name, and a last `*name` the rest of the path. */
  readonly path: Path
  /** The action that it calls. */
  readonly action: T
}

/** Makes a route to an action that answers several methods. */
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

const withMethod =
  (method: Method) =>
  <T extends Action.Any>(path: Path, action: T, options?: RouteOptions): Route<T> =>
    route([method], path, action, options)

/** Makes a GET route to an action. Its input comes from the path and the query. */
export const get = withMethod("GET")
/** Makes a POST route to an action. Its input comes from the path, the query and the body. */
export const post = withMethod("POST")
/** Makes a PUT route to an action. */
export const put = withMethod("PUT")
/** Makes a PATCH route to an action. */
export const patch = withMethod("PATCH")
/** Makes a DELETE route to an action. */
export const del = withMethod("DELETE")

export const joinPaths = (first: string, second: string): Path =>
  ((first.replace(/\/$/, "") + second).replace(/(.)\/$/, "$1") || "/") as Path

/** Makes a POST route for each action, at its name: `/rpc/todos.create`. */
export const expose = <const Actions extends ReadonlyArray<Action.Any>>(
  path: Path,
  actions: Actions,
  options?: RouteOptions,
): ReadonlyArray<Route<Actions[number]>> =>
  actions.map((action) => post(joinPaths(path, `/${action.name}`), action, options))

/** Whether the input that is not in the path goes in the body, as against the query. */
export const takesBody = (method: Method): boolean => method !== "GET" && method !== "DELETE"
