/** Rows in their JSON form as a CSV file. */
import * as Cause from "effect/Cause"
import * as Csv from "effect/encoding/Csv"
import type * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { guardFormulas } from "./formulas.ts"

/** A shell keeps what it has written to a file. A person can read this, and no parser takes its open quote. */
const unfinished = '"The export failed here, so this file is not complete'

const writeCell = (json: Schema.Json | undefined): string => {
  if (json === undefined || json === null) return ""
  // Written out in full, such a number would be refused as an integer that may have been rounded.
  if (typeof json === "number") return Math.abs(json) > Number.MAX_SAFE_INTEGER ? json.toExponential() : String(json)
  return guardFormulas(typeof json === "string" ? json : JSON.stringify(json))
}

export const writeFile = <E>(
  names: ReadonlyArray<string>,
  rows: Stream.Stream<Schema.Json, E>,
): Stream.Stream<Uint8Array, E> => {
  const utf8 = new TextEncoder()
  const toCells = (row: Schema.Json): Array<string> =>
    names.map((name) => (Object.hasOwn(row as object, name) ? writeCell((row as Schema.JsonObject)[name]) : ""))
  return Stream.map(rows, toCells).pipe(
    Stream.prepend([names.map(guardFormulas)]),
    Stream.pipeThroughChannel(Csv.encode<E>()),
    // Excel reads UTF-8 only after a byte-order mark.
    Stream.prepend<Uint8Array>([utf8.encode("\uFEFF")]),
    Stream.catchCause((cause) =>
      Cause.hasInterruptsOnly(cause)
        ? Stream.failCause(cause)
        : Stream.concat(Stream.succeed(utf8.encode(unfinished)), Stream.failCause(cause)),
    ),
  )
}

/**
 * Rows that a client sends go in one column of this name, each as JSON. Cells of their own could not tell null from
 * empty text or from a field that is left out.
 */
export const jsonColumn = "~json"

export const writeJsonRows = <E>(rows: Stream.Stream<Schema.Json, E>): Stream.Stream<Uint8Array, E> =>
  writeFile(
    [jsonColumn],
    Stream.map(rows, (row) => ({ [jsonColumn]: row })),
  )
