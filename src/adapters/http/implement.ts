/** From an API of contracts to one that can be served. */
import type * as Action from "../../core/Action.ts"
import { matchImplementation, isContract } from "../../core/toolkit/actions/contract.ts"
import { type ActionIn, type Api, api, type ApiOptions } from "./api.ts"
import { joinPaths, type Route } from "./route.ts"

/** The options of `Http.implement`: those of an API, and the server's own routes. */
export interface ImplementOptions<Entries> extends Omit<ApiOptions, "prefix"> {
  /** Routes that only the server knows, such as `Http.health()`. They get the API's prefix. */
  readonly routes?: Entries | undefined
}

type Bare<T> = T extends Action.Any
  ? [Extract<Action.Services<T>, Action.Unimplemented<string>>] extends [never]
    ? never
    : T
  : never

type Named<T, Name> = T extends Action.Any ? ([T["name"] & Name] extends [never] ? never : T) : never

/** Makes the compiler's message name what is left. */
type Covering<Missing> = [Missing] extends [never] ? unknown : { readonly "is not implemented": Missing }

/** Middleware may be a guard, so neither side's is dropped. */
const merge = (shared: ApiOptions, own: ApiOptions): ApiOptions => {
  const outer = own.middleware
  const inner = shared.middleware
  return {
    ...shared,
    ...Object.fromEntries(Object.entries(own).filter(([, value]) => value !== undefined)),
    ...(shared.token && { token: { ...shared.token, ...own.token } }),
    ...(outer && inner && { middleware: (app) => outer(inner(app) as typeof app) }),
  }
}

/**
 * Turns an API of contracts into one that can be served, by putting each contract's action in its place. It throws, by
 * name, where one is missing or is not that contract's. An action whose contract has no route is not served. `options`
 * add to those of the API, and stay on the server.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Action } from "stagecraft"
 * import { Http } from "stagecraft/http"
 *
 * const Ping = Action.contract("ping")
 * const shared = Http.api([Http.post("/ping", Ping)])
 *
 * const ping = Action.implement(Ping, { execute: () => Effect.log("Pong") })
 * const api = Http.implement(shared, [ping], { routes: [Http.health()] })
 * ```
 */
export const implement = <
  T extends Action.Any,
  const Actions extends ReadonlyArray<Action.Any>,
  const Entries extends ReadonlyArray<Route | ReadonlyArray<Route>> = [],
>(
  shared: Api<T>,
  actions: Actions & NoInfer<Covering<Exclude<Bare<T>["name"], Actions[number]["name"]>>>,
  options: ImplementOptions<Entries> = {},
): Api<Exclude<T, Bare<T>> | Named<Actions[number], Bare<T>["name"]> | ActionIn<Entries[number]>> => {
  if ("prefix" in options) throw new TypeError("Http.implement: prefix belongs in Http.api, where clients see it")
  const { routes: own = [], ...changes } = options
  const start = (shared.options.prefix ?? "").replace(/\/$/, "").length
  const implemented = shared.routes.map(({ path, action, ...rest }) => ({
    ...rest,
    // `api` puts the prefix on again.
    path: joinPaths("", path.slice(start)),
    action: isContract(action) ? matchImplementation("Http.implement", action, actions) : action,
  }))
  return api([implemented, ...own], merge(shared.options, changes)) as never
}
