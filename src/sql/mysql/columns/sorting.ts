/** MariaDB sorts by the start of a text, but compares all of it. A cursor needs the two to agree. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { type Mapping, plainComparison, readText, type Ref } from "../../columns/mapping.ts"
import { bytes } from "./casts.ts"

// Each part slows the sort. Texts that share this many bytes are a tie.
const mostBytes = 4080

// A key of the sort ends with its length.
const lengthBytes = 4

/** What is assumed of a table that is not known. */
const unknownColumn = { size: Infinity, sortLength: 1024 }

export const sortInParts = (sql: SqlClient, ref: Ref, select: Fragment): Pick<Mapping, "order" | "position"> => {
  const { size = 0, sortLength = Infinity } = ref.stored ?? unknownColumn
  const longest = size * 4
  const step = sortLength - lengthBytes
  if (longest <= step) return {}
  const part = (text: unknown, from: number, length: number): Fragment =>
    sql`SUBSTRING(${bytes(sql, text)}, ${sql.literal(`${from + 1}, ${length}`)})`
  const order: Array<Fragment> = []
  for (let from = 0; from < Math.min(longest, mostBytes); from += step)
    order.push(part(ref.sql, from, Math.min(step, mostBytes - from)))
  if (longest <= mostBytes) return { order }
  const comparison = plainComparison(part(ref.sql, 0, mostBytes), (json) => part(json, 0, mostBytes))
  return { order, position: { select, read: readText, comparison } }
}
