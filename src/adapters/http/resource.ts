import type * as Action from "../../core/Action.ts"
import type { Method, Path, Route } from "./api.ts"

const rest = {
  list: ["GET", ""],
  create: ["POST", ""],
  get: ["GET", "/:id"],
  update: ["PATCH", "/:id"],
  replace: ["PUT", "/:id"],
  remove: ["DELETE", "/:id"],
} satisfies Record<string, [Method, string]>

type Rest = keyof typeof rest

/** The REST routes of a resource, or of any record of actions with these names. It makes those that it is given. */
export const resource = <Actions extends { readonly [K in Rest]?: Action.Any }>(
  path: Path,
  actions: Actions,
): ReadonlyArray<Route<Extract<Actions[Rest & keyof Actions], Action.Any>>> =>
  Object.entries(rest).flatMap(([name, [method, tail]]) => {
    const action = actions[name as Rest] as Extract<Actions[Rest & keyof Actions], Action.Any> | undefined
    return action ? [{ methods: [method], path: (path.replace(/\/$/, "") + tail || "/") as Path, action }] : []
  })
