/** How much a caller may send or ask for. A refusal names the limit that was passed. */
import * as Context from "effect/Context"
import * as Layer from "effect/Layer"
import { wholeNumber } from "../shared/options.ts"

export interface Limits {
  /** Bytes in a JSON or form body. */
  readonly bodyBytes: number
  /** Bytes in one uploaded file or byte stream. */
  readonly uploadBytes: number
  /** Files in one request. */
  readonly uploadFiles: number
  /** Bytes in a socket message, a job, an event, a remote call, or a stream that is a tool's result. */
  readonly messageBytes: number
  /** Fields in a query, a form or a command line. */
  readonly fields: number
  /** Levels of nesting in the input. */
  readonly depth: number
  /** Levels of actions that call actions. */
  readonly callDepth: number
  /** Rows in a page when criteria ask for no number. */
  readonly pageSize: number
  /** The most rows in a page. A larger `limit` is lowered to this. */
  readonly maxPageSize: number
  /** Levels of `$and`, `$or` and `$not` in criteria. */
  readonly criteriaDepth: number
  readonly criteriaConditions: number
  /** Values in all the `$in` and `$nin` lists of one criteria. */
  readonly criteriaValues: number
  /** Characters to look for with `$contains`, `$startsWith` or `$endsWith`. */
  readonly criteriaText: number
  /** Relations that the dotted paths of one criteria follow. */
  readonly criteriaRelations: number
  /** Levels of includes, and of a dotted path. */
  readonly includeDepth: number
  /** Included rows in one result, each counted as often as it appears. */
  readonly includeRows: number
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
}

const reference = Context.Reference<Limits>("stagecraft/Limits", { defaultValue: () => defaults })

/** Changes the limits that are given, and keeps the others as they stand around it. */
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

export const Limits: Context.Reference<Limits> & { readonly layer: typeof layer } = Object.assign(reference, { layer })
