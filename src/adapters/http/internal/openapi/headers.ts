/** The headers of an operation that a caller has to know of. */
import * as Adapter from "../../../../core/Adapter.ts"
import { getOutputKind } from "../../../../core/toolkit/actions/describe.ts"
import { isConditional } from "../../../../core/toolkit/actions/marks.ts"
import type { ApiOptions } from "../../api.ts"
import type { Method, Route } from "../../route.ts"

const text = { type: "string" }

const idempotencyKey = {
  name: "Idempotency-Key",
  in: "header",
  description: "A repeat with the same key gets the first outcome",
  schema: { ...text, maxLength: 255 },
}

const ifMatch = {
  name: "If-Match",
  in: "header",
  description: "An ETag. If it is no longer current, the call does nothing",
  schema: text,
}

export const etagHeader = { ETag: { description: "For If-Match and If-None-Match", schema: text } }

export const hasEtag = ({ action }: Route, method: Method, { etag = true }: ApiOptions): boolean =>
  etag && getOutputKind(action) === "value" && (method === "GET" || isConditional(action))

export const takesIfMatch = (route: Route, method: Method, options: ApiOptions): boolean =>
  isConditional(route.action) || hasEtag(route, method, options)

export const listHeaderParameters = (route: Route, method: Method, options: ApiOptions): ReadonlyArray<object> => {
  const { hints } = Adapter.describe(route.action)
  const required = hints.idempotencyKeyRequired
  return [
    ...(hints.idempotencyKey || required ? [{ ...idempotencyKey, required }] : []),
    ...(takesIfMatch(route, method, options) ? [ifMatch] : []),
  ]
}
