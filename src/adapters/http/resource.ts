import type * as Action from "../../core/Action.ts"
import { listKeyFields } from "../../core/toolkit/describe.ts"
import { joinPaths, type Method, type Path, type Route, route, type RouteOptions } from "./route.ts"

const rest = {
  list: ["GET", ""],
  create: ["POST", ""],
  get: ["GET", "/:id"],
  update: ["PATCH", "/:id"],
  replace: ["PUT", "/:id"],
  remove: ["DELETE", "/:id"],
} satisfies Record<string, [Method, string]>

type Rest = keyof typeof rest

/**
 * Makes the REST routes of a resource, or of any record of actions with a resource's names. It makes those that it is
 * given. An id of several fields takes a segment for each.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Http } from "stagecraft/http"
 * import { Resource } from "stagecraft/resource"
 *
 * const Todos = Resource.contract("todos", { id: "id", schema: Schema.Struct({ id: Schema.Int, title: Schema.String }) })
 *
 * const api = Http.api([Http.resource("/todos", Todos)])
 * ```
 */
export const resource = <Actions extends { readonly [K in Rest]?: Action.Any }>(
  path: Path,
  actions: Actions,
  options?: RouteOptions,
): ReadonlyArray<Route<Extract<Actions[Rest & keyof Actions], Action.Any>>> => {
  const given = Object.keys(rest).flatMap((name) => actions[name as Rest] ?? [])
  const key = given.map(listKeyFields).find((names) => names.length > 0) ?? ["id"]
  return Object.entries(rest).flatMap(([name, [method, tail]]) => {
    const action = actions[name as Rest] as Extract<Actions[Rest & keyof Actions], Action.Any> | undefined
    return action
      ? [
          route([method], joinPaths(path, tail && key.map((name) => `/:${name}`).join("")), action, {
            ...options,
            ...(name === "create" && { status: 201 }),
          }),
        ]
      : []
  })
}
