import type * as Effect from "effect/Effect"
import { findTable } from "./engine/table.ts"
import type { VerifyError } from "./engine/verify/error.ts"
import { verifyTables } from "./engine/verify/tables.ts"
import type { Openable } from "./store.ts"
import type { Backend } from "./types/spec.ts"

type Backends<T extends ReadonlyArray<Openable>> = Backend<NonNullable<T[number]["~spec"]>>

/**
 * Compares each resource with its table, and fails with every problem that it finds. It only reads, so run it at
 * start-up or in a test, after the migrations. Where a driver has no catalogue, a warning says what was not checked.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Resource } from "stagecraft/resource"
 *
 * const schema = Schema.Struct({ id: Schema.Int, title: Schema.String })
 * const posts = Resource.make("posts", { table: "posts", id: "id", schema })
 *
 * const checked = Resource.verify([posts])
 * ```
 */
export const verify = <const T extends ReadonlyArray<Openable>>(
  resources: T,
): Effect.Effect<void, VerifyError | Effect.Error<Backends<T>>, Effect.Services<Backends<T>>> => {
  if (!Array.isArray(resources)) throw new TypeError("Resource.verify: expected a list of resources")
  const tables = resources.map((resource, index) => {
    const table = findTable(resource)
    if (table) return table
    throw new TypeError(`Resource.verify: item ${index} is not a resource from Resource.make or Resource.implement`)
  })
  return verifyTables(tables) as never
}
