/** An API: its routes, and what holds for all of them on every host. */
import type * as Duration from "effect/Duration"
import type * as Action from "../../core/Action.ts"
import { positiveDuration } from "../../shared/options.ts"
import { assertScheme } from "../shared/credentials.ts"
import { checkParameters } from "./internal/checkParameters.ts"
import { toRouterPath } from "./internal/path.ts"
import { joinPaths, type Middleware, type Path, type Route } from "./route.ts"

/** The options of `Http.api`. */
export interface ApiOptions {
  /** The API's name in its docs. The default is `API`. */
  readonly title?: string | undefined
  /** The API's version in its docs. The default is `1.0.0`. */
  readonly version?: string | undefined
  /** A path to put before every route's, such as `/api`. */
  readonly prefix?: Path | undefined
  /** Where a token may be, beside `Authorization: Bearer`. */
  readonly token?:
    | {
        /** Another scheme of the Authorization header: with `"Token"`, `Authorization: Token …` is read. */
        readonly scheme?: string | undefined
        /** The name of a header that holds the bare token, such as `x-api-key`. */
        readonly header?: string | undefined
        /**
         * The name of a cookie that holds the token. It does not sign in a write from another site's page, unless
         * `cors` names that origin with `credentials`.
         */
        readonly cookie?: string | undefined
      }
    | undefined
  /** Lets the pages of other sites call the API. Off by default. */
  readonly cors?:
    | {
        /** Whole origins, such as `https://app.example.com`, or `"*"` for all. */
        readonly origins: ReadonlyArray<string> | "*"
        /** Lets those pages send cookies. Off by default. */
        readonly credentials?: boolean | undefined
      }
    | undefined
  /** Compresses responses for clients that accept it. Off by default. */
  readonly compression?: boolean | undefined
  /** An ETag on each GET and on a row that a resource writes, and 304 for a GET that matches. On by default. */
  readonly etag?: boolean | undefined
  /** Logs each request's method, path, status, time, address and request id, but no query. Off by default. */
  readonly accessLog?: boolean | undefined
  /** How often a stream of items shows life, so that proxies keep it open. The default is 15 seconds. */
  readonly heartbeat?: Duration.Input | undefined
  /** How often an open event stream's credentials are checked again. The default is a minute. */
  readonly recheck?: Duration.Input | undefined
  /** Addresses or networks, such as `10.0.0.0/8`, whose X-Forwarded headers count. */
  readonly trustedProxies?: ReadonlyArray<string> | undefined
  /** Effect HTTP middleware for every route. */
  readonly middleware?: Middleware | undefined
  /** The page `/docs` and `/openapi.json`, under the prefix. On by default. */
  readonly docs?: boolean | undefined
  /** `?help` on each route. On by default. */
  readonly help?: boolean | undefined
}

/** A list of routes with their options, ready to be served or called. */
export interface Api<T extends Action.Any = Action.Any> {
  /** Every route, with the prefix in its path. */
  readonly routes: ReadonlyArray<Route<T>>
  /** The options that it was made with. */
  readonly options: ApiOptions
}

export type ActionIn<Entry> =
  Entry extends ReadonlyArray<infer Each> ? ActionIn<Each> : Entry extends Route<infer T> ? T : never

export const makeRouteKey = (method: string, path: string): string =>
  `${method} ${toRouterPath(path).replace(/(?<!:):\w+/g, ":")}`

const checkRoutes = (routes: ReadonlyArray<Route>, prefix: string): void => {
  const inputs = new Map<string, unknown>()
  const taken = new Set<string>()
  for (const route of routes) {
    const { methods, path, action } = route
    checkParameters(route, prefix)
    if (route.verify !== undefined && typeof route.verify !== "function")
      throw new TypeError(`The verify of ${path} must be a function`)
    // Variants piped from one action share its input, and may each have a route.
    if ((inputs.get(action.name) ?? action.input) !== action.input)
      throw new Error(`Two actions are named "${action.name}"`)
    inputs.set(action.name, action.input)
    for (const method of methods) {
      if (taken.has(makeRouteKey(method, path))) throw new Error(`Two routes answer ${method} ${path}`)
      taken.add(makeRouteKey(method, path))
    }
  }
}

const checkCors = ({ origins, credentials }: NonNullable<ApiOptions["cors"]>): void => {
  if (origins === "*" && credentials)
    throw new TypeError('Http.api: cors with credentials needs a list of origins, not "*"')
  const partial = origins === "*" ? undefined : origins.find((origin) => !/^[a-z][\w+.-]*:\/\/[^/*]+$/.test(origin))
  if (partial !== undefined)
    throw new TypeError(`Http.api: cors takes whole origins such as https://app.example.com, not "${partial}"`)
}

/**
 * Gathers routes into an API, to serve or to make a client from. It throws on a name or a route that is used twice,
 * and on a path parameter that is no input field.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Http } from "stagecraft/http"
 *
 * const getTodo = Action.make("todos.get", { input: { id: Schema.Int }, execute: ({ id }) => Effect.log(id) })
 *
 * const api = Http.api([Http.get("/todos/:id", getTodo)], { prefix: "/api", title: "Todos" })
 * ```
 */
export const api = <const Entries extends ReadonlyArray<Route | ReadonlyArray<Route>>>(
  entries: Entries,
  options: ApiOptions = {},
): Api<ActionIn<Entries[number]>> => {
  const given = entries.flat() as Array<Route<ActionIn<Entries[number]>>>
  const stray = [options.prefix ?? "/", ...given.map(({ path }) => path)].find((path) => !path.startsWith("/"))
  if (stray !== undefined) throw new TypeError(`A route's path starts with "/", unlike ${JSON.stringify(stray)}`)
  const routes = given.map((route) => ({ ...route, path: joinPaths(options.prefix ?? "", route.path) }))
  checkRoutes(routes, options.prefix ?? "")
  assertScheme("Http.api", options.token?.scheme)
  if (options.cors) checkCors(options.cors)
  for (const name of ["heartbeat", "recheck"] as const)
    if (options[name] !== undefined) positiveDuration("Http.api", name, options[name])
  return { routes, options }
}
