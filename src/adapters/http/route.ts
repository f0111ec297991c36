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

/** The options of one route. `E` and `R` are the errors and the services of its `verify`. */
export interface RouteOptions<E = never, R = never> {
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
  /**
   * Checks the body's exact bytes before they are parsed, as a signed webhook needs. It refuses by failing, mostly with
   * `Unauthorized`. The headers are by lower-case name. The whole body, files too, must fit the limit `bodyBytes`.
   */
  readonly verify?:
    | ((
        bytes: Uint8Array<ArrayBuffer>,
        headers: Readonly<Record<string, string | undefined>>,
      ) => Effect.Effect<void, E, R>)
    | undefined
}

/** Both are `unknown` where a wrapper takes its options' type from `Parameters<typeof Http.post>`. */
type IsUnverified<E, R> = [E | R] extends [never] ? true : unknown extends E & R ? true : false

/**
 * The action `T`, and beside it a `verify` as an action with no name. So hosts ask for its services and
 * `Action.checkErrors` sees its errors, but a client has no method for it.
 */
export type Verified<T extends Action.Any, E, R> =
  IsUnverified<E, R> extends true
    ? T
    : | T
      | Action.Action<
          never,
          {},
          void,
          E,
          Exclude<R, Scope.Scope>,
          Action.Frame<never, never, never, T["errors"][number]["Type"]>
        >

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
export const route = <T extends Action.Any, E = never, R = never>(
  methods: ReadonlyArray<Method>,
  path: Path,
  action: T,
  options?: RouteOptions<E, R>,
): Route<Verified<T, NoInfer<E>, NoInfer<R>>> => ({ ...options, methods, path, action }) as Route<Verified<T, E, R>>

const withMethod =
  (method: Method) =>
  <T extends Action.Any, E = never, R = never>(
    path: Path,
    action: T,
    options?: RouteOptions<E, R>,
  ): Route<Verified<T, NoInfer<E>, NoInfer<R>>> =>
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
export const expose = <const Actions extends ReadonlyArray<Action.Any>, E = never, R = never>(
  path: Path,
  actions: Actions,
  options?: RouteOptions<E, R>,
): ReadonlyArray<Route<Verified<Actions[number], NoInfer<E>, NoInfer<R>>>> =>
  actions.map((action) => post(joinPaths(path, `/${action.name}`), action, options))

/** Whether the input that is not in the path goes in the body, as against the query. */
export const takesBody = (method: Method): boolean => method !== "GET" && method !== "DELETE"
