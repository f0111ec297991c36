/**
 * Sending a resource's statements. The driver keeps 16,000 prepared ones on each connection, and the server has room
 * for that many in all. Callers choose a statement's shape, so only a client's first shapes are prepared.
 */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment, Statement } from "effect/sql/Statement"
import type { Rows } from "../rows/support.ts"

/** What the server tells of a write. */
interface Written {
  readonly affectedRows: number
  readonly insertId: unknown
}

interface Sender {
  readonly run: (statement: Fragment) => Rows
  readonly write: (statement: Fragment) => Effect.Effect<Written, SqlError>
}

const mostPrepared = 100

/** The driver would escape text with backslashes, which a server's `sql_mode` may take as they are. */
const toLiteral = (value: unknown): unknown =>
  typeof value === "string" ? { toSqlString: () => `_utf8mb4 X'${Buffer.from(value).toString("hex")}'` } : value

/** The driver adds the statement to its error, which now has the values in it. */
const hideValues = ({ reason: { cause } }: SqlError): Effect.Effect<void> =>
  Effect.sync(() => {
    if (Predicate.isObject(cause)) delete cause.sql
  })

export const makeSender = (client: SqlClient): Sender => {
  // With a client's transforms, the answer to a write would be taken for rows.
  const sql = client.withoutTransforms()
  const prepared = new Set<string>()

  /** Undefined for a statement that may be prepared. */
  const withLiterals = (statement: Statement<unknown>, ending = ""): Statement<unknown> | undefined => {
    const [text, values] = statement.compile()
    if (prepared.size < mostPrepared) prepared.add(text)
    // The driver would take a question mark in a name for a parameter.
    if (prepared.has(text) || text.split("?").length !== values.length + 1) return undefined
    return sql.unsafe(text + ending, values.map(toLiteral))
  }

  return {
    run: (fragment) => {
      const statement = sql`${fragment}`
      const plain = withLiterals(statement)
      return plain ? Effect.tapError(plain.valuesUnprepared, hideValues) : statement.values
    },
    write: (fragment) => {
      const statement = sql`${fragment}`
      // The client passes on an answer that is not rows only where it is one of several.
      const plain = withLiterals(statement, "; DO 0")
      const answer = plain
        ? Effect.map(Effect.tapError(plain.unprepared, hideValues), ([first]) => first)
        : statement.raw
      return answer as Effect.Effect<Written, SqlError>
    },
  }
}
