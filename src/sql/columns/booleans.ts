/** Booleans in columns that hold numbers or words. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { type Mapping, plainComparison, type Ref, unreadable } from "./mapping.ts"

type Words = readonly [no: string, yes: string]

const pairs: ReadonlyArray<Words> = [
  ["0", "1"],
  ["f", "t"],
  ["false", "true"],
  ["n", "y"],
  ["no", "yes"],
]

/** The pair that a word belongs to, in that word's case. */
export const wordsLike = (word: string | undefined): Words | undefined => {
  if (word === undefined) return undefined
  const pair = pairs.find((words) => words.includes(word.toLowerCase()))
  const inCase = (each: string): string =>
    each.replace(/./g, (char, at: number) => (/[A-Z]/.test(word.charAt(Math.min(at, 1))) ? char.toUpperCase() : char))
  return pair && [inCase(pair[0]), inCase(pair[1])]
}

/** An enum's own labels, if they are such a pair. */
export const wordsAmong = (labels: ReadonlyArray<string>): Words | undefined =>
  labels.map(wordsLike).find((words) => words?.every((word) => labels.includes(word)))

const readBoolean = (cell: unknown): unknown => {
  if (typeof cell !== "string") return typeof cell === "number" || typeof cell === "bigint" ? Number(cell) !== 0 : cell
  const word = cell.toLowerCase()
  const pair = pairs.find((words) => words.includes(word))
  return pair ? word === pair[1] : cell
}

/** `otherwise` is 0, 1 or null for a value that is none of the words. */
export const wordMapping = (
  sql: SqlClient,
  select: Fragment,
  write: Mapping["write"],
  otherwise: Fragment = sql`NULL`,
): Mapping => {
  const cases = pairs.map(([no, yes]) => `WHEN '${no}' THEN 0 WHEN '${yes}' THEN 1`).join(" ")
  return {
    select,
    read: readBoolean,
    write,
    readsLess: true,
    comparison: plainComparison(sql`(CASE lower(${select}) ${sql.literal(cases)} ELSE ${otherwise} END)`, Number),
  }
}

/** Any number but 0 is true. An index is asked for 0 or 1, though, so there another number fails when it is read. */
export const flagMapping = (sql: SqlClient, ref: Ref, select: Fragment): Mapping =>
  !ref.stored || ref.stored.isIndexed
    ? {
        select,
        read: (cell) =>
          /^[01](\.0*)?$/.test(String(cell)) || !ref.stored
            ? Number(cell) !== 0
            : unreadable(ref, "Expected 0 or 1 in a column with an index"),
        write: Number,
        comparison: plainComparison(ref.sql, Number),
      }
    : {
        select,
        read: (cell) => Number(cell) !== 0,
        write: Number,
        readsLess: true,
        comparison: plainComparison(sql`(CASE WHEN ${select} <> 0 THEN 1 WHEN ${select} = 0 THEN 0 END)`, Number),
      }
