/**
 * A job is one row. `priority` is NULL once it has ended. Times are in microseconds, but for `expires_at`.
 *
 * - `due_at`: when it is due or its lease runs out. NULL while it waits for its key, and once it has ended.
 * - `since`: when it is due, also while it runs, waits for its key or is passed on; or when it ended. Lists go by it.
 * - `expires_at`: when an ended job is forgotten, in milliseconds.
 *
 * `stagecraft_keys` has the job whose turn it is, for each concurrency key that is in use.
 */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { getCapabilities } from "../../../../../sql/databases.ts"
import type { Change } from "../../../../../sql/migrations.ts"
import { microseconds } from "../../store.ts"

export const changesFor = (sql: SqlClient): ReadonlyArray<Change> => {
  const table = "stagecraft_jobs"
  const { keyType: key, textType: text, hasInlineIndexes, hasPartialIndexes, withCheck } = getCapabilities(sql)
  const index = (name: string, definition: string): Change => ({
    table,
    index: name,
    statement: `CREATE INDEX ${name} ON ${table} ${definition}`,
  })
  // A worker of version 1 that has stalled would overwrite the record of a job that has been taken over.
  const fence = `adopted IS NULL OR SUBSTR(record, 1, 13) <> '{"version":1,'`
  const columns = {
    queue: key,
    action: key,
    priority: "INTEGER",
    concurrency_key: key,
    due_at: "BIGINT",
    since: "BIGINT",
    attempts: "INTEGER NOT NULL DEFAULT 0",
    token: "VARCHAR(36)",
    progress: "VARCHAR(60)",
    adopted: withCheck("SMALLINT", fence),
  }
  const unlessNull = (column: string): string => (hasPartialIndexes ? ` WHERE ${column} IS NOT NULL` : "")
  return [
    {
      table,
      statement: `CREATE TABLE ${table} (id ${key} PRIMARY KEY, state VARCHAR(10) NOT NULL, record ${text} NOT NULL, expires_at BIGINT${hasInlineIndexes ? ", INDEX (state, expires_at)" : ""})`,
    },
    ...(hasInlineIndexes ? [] : [index("stagecraft_jobs_expiry", `(state, expires_at)${unlessNull("expires_at")}`)]),
    {
      table: "stagecraft_marks",
      statement: `CREATE TABLE stagecraft_marks (name ${key} PRIMARY KEY, value ${text} NOT NULL, expires_at BIGINT NOT NULL)`,
    },
    ...Object.entries(columns).map(([column, type]) => ({
      table,
      column,
      statement: `ALTER TABLE ${table} ADD COLUMN ${column} ${type}`,
    })),
    index("stagecraft_jobs_due", `(queue, priority, due_at)${unlessNull("priority")}`),
    index("stagecraft_jobs_key", `(concurrency_key, due_at, since)${unlessNull("concurrency_key")}`),
    index("stagecraft_jobs_list", "(state, queue, action, since)"),
    { table: "stagecraft_keys", statement: `CREATE TABLE stagecraft_keys (name ${key} PRIMARY KEY, holder ${key})` },
  ]
}

/** MySQL is told which index to use, since a lock on another one's range would hold up enqueues. */
export const jobsBy = (sql: SqlClient, index: "PRIMARY" | `stagecraft_jobs_${"due" | "key" | "list"}`): Fragment =>
  sql.literal(`stagecraft_jobs${getCapabilities(sql).forceIndex(index)}`)

export const pauseMark = (queue: string): string => `paused:${queue}`

/** What fits in the column `action`. */
export const actionColumn = (action: string): string => action.slice(0, 255)

export interface SqlClock {
  /** Microseconds since 1970 in UTC, whatever the session's zone. It holds still for a statement, so an index can use it. */
  readonly now: Fragment
  readonly after: (millis: number) => Fragment
  /** In milliseconds. */
  readonly expiry: (millis: number) => Fragment
}

export const makeClock = (sql: SqlClient): SqlClock => {
  const capabilities = getCapabilities(sql)
  const now = sql.literal(capabilities.now)
  const whole = sql.literal(capabilities.wholeType)
  const after = (millis: number): Fragment => sql`(${now} + CAST(${microseconds(millis)} AS ${whole}))`
  return { now, after, expiry: (millis) => sql`${after(millis)} ${sql.literal(capabilities.wholeDivision)} 1000` }
}
