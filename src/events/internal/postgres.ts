/**
 * Broadcasts over NOTIFY. A message goes as frames of `VERSION ID PART/PARTS TEXT`, all in one transaction.
 * PostgreSQL delivers a transaction's notifications together and in order, so a reader has one message in hand at most.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { postgresChannel } from "../../sql/postgres/channel.ts"
import { junk, type Reading, version, type Wire } from "./wire.ts"

// A payload must be under 8000 bytes, with its header.
const partLength = 7900
const header = new RegExp(`^${version} (\\d+) ([1-9]\\d*)/([1-9]\\d*) `)

/** ASCII is the same in every encoding of a database, and can be cut anywhere. JSON has other characters in strings only. */
const toAscii = (json: string): string =>
  json.replace(/[\u0080-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)

// At worst, two bytes become six.
const growth = 3

/** The id is the message's place in its transaction, where NOTIFY would fold equal payloads into one. */
const toFrames = (message: string, id: number): Array<string> => {
  const text = toAscii(message)
  const parts = Math.ceil(text.length / partLength)
  return Array.from(
    { length: parts },
    (_, index) => `${version} ${id} ${index + 1}/${parts} ${text.slice(index * partLength, (index + 1) * partLength)}`,
  )
}

const makeReader: Wire["makeReader"] = (messageBytes) => {
  /** It has no text once it is too large, and the rest of it is passed over. */
  let partial: { readonly id: string; readonly parts: string; next: number; text: string | undefined } | undefined
  return (frame) => {
    const [head, id = "", part, parts = ""] = header.exec(frame) ?? []
    if (!head) return [junk(frame)]
    const readings: Array<Reading> = []
    if (part === "1") {
      if (partial?.text !== undefined) readings.push({ gap: "A message lacks its end" })
      partial = { id, parts, next: 1, text: "" }
    }
    if (partial?.id !== id || partial.parts !== parts || partial.next !== Number(part))
      return [{ junk: "It is a part of no message" }]
    partial.next++
    if (partial.text !== undefined && (partial.text += frame.slice(head.length)).length > messageBytes() * growth) {
      partial.text = undefined
      readings.push({ gap: `A message is over this process's messageBytes of ${messageBytes()}` })
    }
    if (part !== parts) return readings
    if (partial.text !== undefined) readings.push({ message: partial.text })
    partial = undefined
    return readings
  }
}

/** Undefined for a client that cannot listen. */
export const postgresWire = (sql: SqlClient, name: string): Wire | undefined => {
  const channel = postgresChannel(sql, name)
  return (
    channel && {
      name: "PostgreSQL",
      hint: "LISTEN does not work through a pooler in transaction mode, such as PgBouncer",
      open: channel.open,
      makeReader,
      // JSON has no line break of its own. A Layer that is built in a transaction must not send in it.
      send: (messages) =>
        Effect.updateContext(
          sql`SELECT pg_notify(${name}, frame)
            FROM unnest(string_to_array(${messages.flatMap(toFrames).join("\n")}, chr(10))) WITH ORDINALITY AS frames (frame, place)
            ORDER BY place`.raw,
          (context: Context.Context<never>) => Context.omit(sql.transactionService)(context),
        ),
    }
  )
}
