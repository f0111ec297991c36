/** The headers of an operation that a caller has to know of. */
import * as Adapter from "../../../../core/Adapter.ts"
import type { ApiOptions } from "../../api.ts"
import type { Method, Route } from "../../route.ts"

const idempotencyKey = {
  name: "Idempotency-Key",
  in: "header",
  description: "A repeat with the same key gets the first outcome",
  schema: { type: "string", maxLength: 255 },
}

export const listHeaderParameters = (route: Route, method: Method, options: ApiOptions): ReadonlyArray<object> => {
  const { hints } = Adapter.describe(route.action)
  if (hints.idempotencyKeyRequired) return [{ ...idempotencyKey, required: true }]
  return hints.idempotencyKey ? [idempotencyKey] : []
}
