/** Bytes on MySQL and MariaDB. */
import type { SqlClient } from "effect/sql/SqlClient"
import { bytesMapping, type Mapping, type Ref } from "../../columns/mapping.ts"
import { cast } from "./casts.ts"

export const mapBinary = (sql: SqlClient, ref: Ref): Mapping | undefined => {
  const { type = "bytes", name = "", isIndexed } = ref.stored ?? {}
  const asBytes = cast(sql, ref.sql, "BINARY")
  // The driver would make an object of a geometry.
  if (type === "packed") return { ...bytesMapping(ref, asBytes), select: asBytes }
  if (type !== "bytes") return type === "text" || type === "bit" ? bytesMapping(ref, asBytes) : undefined
  // The server pads a short key, which then finds no row.
  const size = isIndexed && /^binary\((\d+)\)/.exec(name)?.[1]
  const fits = (json: unknown): boolean => !size || atob(json as string).length === Number(size)
  return { ...bytesMapping(ref), unstorable: (json) => (fits(json) ? undefined : `Expected ${size} bytes`) }
}
