/** Routes, and the API that they make. Plain data: every host and the client start from it. */
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import { definitionOf } from "../../core/internal/definition.ts"

export type Method = "GET" | "POST" | "PUT" | "PATCH" | "DELETE"
export type Path = `/${string}`

export interface Route<T extends Action.Any = Action.Any> {
  readonly methods: ReadonlyArray<Method>
  /** `:name` takes one segment as the input field of that name. */
  readonly path: Path
  readonly action: T
}

export interface Api<T extends Action.Any = Action.Any> {
  readonly routes: ReadonlyArray<Route<T>>
}

export const parametersOf = (path: string): Array<string> => [...path.matchAll(/:(\w+)/g)].map((match) => match[1]!)

const routeFor =
  (method: Method) =>
  <T extends Action.Any>(path: Path, action: T): Route<T> => ({ methods: [method], path, action })

export const get = routeFor("GET")
export const post = routeFor("POST")
export const put = routeFor("PUT")
export const patch = routeFor("PATCH")
export const del = routeFor("DELETE")

type ActionIn<Entry> =
  Entry extends ReadonlyArray<infer Each> ? ActionIn<Each> : Entry extends Route<infer T> ? T : never

const check = (routes: ReadonlyArray<Route>): void => {
  // Variants piped from one action share its input, and may each have a route.
  const distinct = new Map(routes.map(({ action }) => [action.input, action]))
  Adapter.index(distinct.values())
  const taken = new Set<string>()
  for (const { methods, path, action } of routes) {
    if (!path.startsWith("/")) throw new TypeError(`A route's path starts with "/", unlike ${JSON.stringify(path)}`)
    const fields = definitionOf(action).codecs.fields()
    for (const name of parametersOf(path)) {
      if (!fields.has(name) || fields.get(name)?.hidden) {
        throw new TypeError(`The route ${path} has the parameter :${name}, but ${action.name} has no such input`)
      }
    }
    for (const method of methods) {
      const key = `${method} ${path.replace(/:\w+/g, ":").replace(/(.)\/$/, "$1")}`
      if (taken.has(key)) throw new Error(`Two routes answer ${method} ${path}`)
      taken.add(key)
    }
  }
}

/** Throws on a name or a route that is used twice, and on a path parameter that is no input field. */
export const api = <const Entries extends ReadonlyArray<Route | ReadonlyArray<Route>>>(
  entries: Entries,
): Api<ActionIn<Entries[number]>> => {
  const routes = entries.flat() as Array<Route<ActionIn<Entries[number]>>>
  check(routes)
  return { routes }
}
