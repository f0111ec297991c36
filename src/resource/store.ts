import { storeOf } from "./internal/store.ts"
import { tableOf } from "./internal/table.ts"
import type { Spec } from "./types.ts"

/**
 * A resource's table for the server's own code. It has no rules, scope, page cap, `readOnly` or `writeOnly`, and no
 * adapter can list it. The resource's callbacks, events and the clearing of its cache do apply.
 */
export const store = (resource: { readonly "~spec"?: Spec }): ReturnType<typeof storeOf> => {
  const table = tableOf(resource)
  if (!table) throw new TypeError("Resource.store: expected a resource from Resource.make")
  return storeOf(table)
}
