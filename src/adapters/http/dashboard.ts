/** The routes of the job dashboard: its page, and the operations that the page calls. */
import type * as Action from "../../core/Action.ts"
import { asJson, jsonOnly } from "./internal/dashboard/operations.ts"
import { asset, page } from "./internal/dashboard/page.ts"
import { get, joinPaths, type Path, post, type Route } from "./route.ts"

const reads = ["counts", "list", "get", "schedules"] as const
const writes = ["cancel", "retryMany", "pause", "resume"] as const

type Operation = "counts" | "list" | "get" | "schedules" | "cancel" | "retryMany" | "pause" | "resume"

/**
 * Makes the routes of a page at `path` that shows queues, jobs and schedules, and can retry, cancel and pause. The
 * page itself holds no data: the operations' rules decide who sees and does what.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Forbidden } from "stagecraft"
 * import { Http } from "stagecraft/http"
 * import { Jobs } from "stagecraft/queue"
 *
 * declare const isAdmin: () => Effect.Effect<void, Forbidden>
 *
 * const api = Http.api([Http.dashboard("/admin/jobs", Jobs.operations({ rules: [isAdmin] }))])
 * ```
 */
export const dashboard = <Operations extends { readonly [K in Operation]: Action.Any }>(
  path: Path,
  operations: Operations,
): ReadonlyArray<Route<Operations[Operation]>> => {
  const missing = [...reads, ...writes].filter((name) => typeof operations?.[name] !== "function")
  if (missing.length > 0)
    throw new TypeError(`Http.dashboard takes the actions of Jobs.operations, and these lack ${missing.join(", ")}`)
  const at = (name: Operation): Path => joinPaths(path, `/api/${name}`)
  // The page's own two actions need no service, and are of no use to a typed client.
  return [
    get(path, page),
    get(joinPaths(path, "/assets/:name"), asset),
    ...reads.map((name) => get(at(name), asJson(operations[name]))),
    ...writes.map((name) => post(at(name), asJson(operations[name]), { middleware: jsonOnly })),
  ] as ReadonlyArray<Route<Operations[Operation]>>
}
