import type * as Action from "../../core/Action.ts"
import { listKeyFields } from "../../core/toolkit/actions/describe.ts"
import { isRoutable } from "../../core/toolkit/actions/marks.ts"
import { joinPaths, type Method, type Path, type Route, route, type RouteOptions, type Verified } from "./route.ts"

const rest = {
  list: ["GET", ""],
  aggregate: ["GET", "/aggregate"],
  create: ["POST", ""],
  get: ["GET", "/:id"],
  update: ["PATCH", "/:id"],
  replace: ["PUT", "/:id"],
  remove: ["DELETE", "/:id"],
  restore: ["POST", "/:id/restore"],
} satisfies Record<string, [Method, string]>

/** These have a route only where that option of a resource has made them. Another action of the name stays unexposed. */
interface Options {
  readonly aggregate: "aggregate"
  readonly restore: "softDelete"
}

type Rest = Exclude<keyof typeof rest, keyof Options>

type Asked<Actions, K> = K extends keyof Options & keyof Actions
  ? "~routable" extends keyof Actions[K]
    ? Actions[K]
    : Options[K] extends keyof NonNullable<Actions["~spec" & keyof Actions]>
      ? "~spec" extends keyof Actions
        ? Actions[K]
        : never
      : never
  : never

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
export const resource = <Actions extends { readonly [K in Rest]?: Action.Any }, E = never, R = never>(
  path: Path,
  actions: Actions,
  options?: RouteOptions<E, R>,
): ReadonlyArray<
  Route<
    Verified<Extract<Actions[Rest & keyof Actions] | Asked<Actions, keyof Options>, Action.Any>, NoInfer<E>, NoInfer<R>>
  >
> => {
  const given = Object.entries(rest).flatMap(([name, [method, tail]]) => {
    const action = (actions as Readonly<Record<string, Action.Any | undefined>>)[name]
    const needsOption = name === "aggregate" || name === "restore"
    return action && (!needsOption || isRoutable(action)) ? [{ name, method, tail, action }] : []
  })
  const key = given.map(({ action }) => listKeyFields(action)).find((names) => names.length > 0) ?? ["id"]
  const id = key.map((name) => `/:${name}`).join("")
  return given.map(({ name, method, tail, action }) => {
    const own = joinPaths(path, tail.replace("/:id", id))
    return route([method], own, action, { ...options, ...(name === "create" && { status: 201 }) }) as never
  })
}
