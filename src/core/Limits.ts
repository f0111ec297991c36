import * as Context from "effect/Context"
import * as Layer from "effect/Layer"
import { wholeNumber } from "../shared/options.ts"
import { optionalLimits } from "./internal/optionalLimits.ts"

/** The service that holds the most that a caller may send or ask for. A refusal names the limit that was passed. */
export interface Limits {
  /** The most bytes in a JSON or form body. The default is 1 MiB. */
  readonly bodyBytes: number
  /** The most bytes in one uploaded file or byte stream. The default is 25 MiB. */
  readonly uploadBytes: number
  /** The most files in one request. The default is 100. */
  readonly uploadFiles: number
  /**
   * The most bytes in a socket message, a job, an event, a signal, a step's outcome, a remote call, or a stream that
   * is a tool's result. The default is 1 MiB.
   */
  readonly messageBytes: number
  /** The most fields in a query, a form or a command line. The default is 1,000. */
  readonly fields: number
  /** The most levels of nesting in the input. The default is 64. */
  readonly depth: number
  /** The most levels of actions that call actions. The default is 100. */
  readonly callDepth: number
  /** Rows in a page when criteria ask for no number. The default is 50. */
  readonly pageSize: number
  /** The most rows in a page. A larger `limit` is lowered to this. The default is 1,000. */
  readonly maxPageSize: number
  /** The most levels of `$and`, `$or` and `$not` in criteria. The default is 8. */
  readonly criteriaDepth: number
  /** The most conditions in one criteria. The default is 200. */
  readonly criteriaConditions: number
  /** The most values in all the `$in` and `$nin` lists of one criteria. The default is 1,000. */
  readonly criteriaValues: number
  /** The most characters to look for with `$contains`, `$startsWith` or `$endsWith`. The default is 1,000. */
  readonly criteriaText: number
  /** The most relations that the dotted paths of one criteria follow. The default is 20. */
  readonly criteriaRelations: number
  /** The most levels of includes, and of a dotted path. The default is 5. */
  readonly includeDepth: number
  /** The most included rows in one result, each counted as often as it appears. The default is 10,000. */
  readonly includeRows: number
  /** The most milliseconds for a caller's query that filters or sorts through a relation. The default is 30,000. */
  readonly queryMillis?: number
  /** The most groups in the result of a resource's `aggregate`. The default is 10,000. */
  readonly aggregateGroups?: number
  /** The most calls that one API, endpoint or node has begun and not yet answered. The default is 10,000. */
  readonly callsInFlight?: number
  /** The most bytes in all the caches of a process. What was used longest ago goes first. The default is 64 MiB. */
  readonly cacheBytes?: number
  /** The most bytes in the records of `Idempotency.layerMemory`. The default is 128 MiB. */
  readonly idempotencyBytes?: number
  /** The most bytes of broadcasts that wait for one listener or watcher. The default is 8 MiB. */
  readonly broadcastBytes?: number
  /** The most bytes in the jobs of `Jobs.layerMemory`, as they were enqueued. The default is 512 MiB. */
  readonly memoryJobBytes?: number
  /** The most jobs in one `Jobs.enqueueMany`. The default is 100,000. */
  readonly batchJobs?: number
  /** The most bytes in the jobs of one `Jobs.enqueueMany`. The default is 64 MiB. */
  readonly batchBytes?: number
  /** The most entries in the journal of a workflow's run. The default is 10,000. */
  readonly journalEntries?: number
  /** The most bytes in the journal of a workflow's run. The default is 16 MiB. */
  readonly journalBytes?: number
}

const defaults: Limits = {
  bodyBytes: 1024 * 1024,
  uploadBytes: 25 * 1024 * 1024,
  uploadFiles: 100,
  messageBytes: 1024 * 1024,
  fields: 1000,
  depth: 64,
  callDepth: 100,
  pageSize: 50,
  maxPageSize: 1000,
  criteriaDepth: 8,
  criteriaConditions: 200,
  criteriaValues: 1000,
  criteriaText: 1000,
  criteriaRelations: 20,
  includeDepth: 5,
  includeRows: 10_000,
  ...optionalLimits,
}

const reference = Context.Reference<Limits>("stagecraft/Limits", { defaultValue: () => defaults })

const layer = (limits: Partial<Limits>): Layer.Layer<never> => {
  for (const [name, value] of Object.entries(limits)) {
    if (!Object.hasOwn(defaults, name)) throw new TypeError(`Limits.layer: there is no limit named "${name}"`)
    wholeNumber("Limits.layer", name, value)
  }
  return Layer.effect(
    reference,
    reference.useSync((current) => ({ ...current, ...limits })),
  )
}

/** The service that holds the most that a caller may send or ask for. A refusal names the limit that was passed. */
export const Limits: Context.Reference<Limits> & {
  /**
   * Changes the limits that are given, and keeps the others as they stand around it.
   *
   * @example
   * ```ts
   * import { Limits } from "stagecraft"
   *
   * const LargeUploads = Limits.layer({ uploadBytes: 100 * 1024 * 1024 })
   * ```
   */
  readonly layer: typeof layer
} = Object.assign(reference, { layer })
