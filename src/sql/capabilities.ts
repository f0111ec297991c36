/** What a database can do, and how it spells what the standard leaves open. `dialect.ts` has the same for columns. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"

/** A table, or a column or an index of it. */
export interface SchemaPart {
  readonly table: string
  readonly column?: string
  readonly index?: string
}

export interface Capabilities {
  /** It runs in this process, on one connection, and cannot fall silent. */
  readonly isLocal: boolean
  /** `FOR UPDATE` and `SKIP LOCKED`. */
  readonly hasRowLocks: boolean
  readonly hasReturning: boolean
  /** A `WITH` may hold an UPDATE, and a statement may take its rows from JSON. */
  readonly hasWritableWith: boolean
  readonly hasPartialIndexes: boolean
  /** `CREATE TABLE` may declare an index. */
  readonly hasInlineIndexes: boolean
  /** Two names that differ only by case are two columns. */
  readonly hasCaseInNames: boolean
  /** Its clock tells microseconds apart. */
  readonly hasFineClock: boolean
  /** Otherwise it bounds such a wait itself. */
  readonly canInterruptLockWait: boolean
  /** An error may roll the whole transaction back, and the statements after it would then commit one by one. */
  readonly mayEndTransactionEarly: boolean
  /** A prepared statement that is run again may read all of a range in place of its first rows. */
  readonly mayMisplanPrepared: boolean
  /** An index on `(a, b)` serves `a IS NULL ORDER BY b`. Otherwise it serves `ORDER BY a, b`. */
  readonly takesNullAsConstant: boolean

  /** Goes around a name. */
  readonly quoteMark: string
  /** The type of a column of keys, which are compared exactly. */
  readonly keyType: string
  /** The type of a column of text of any length. */
  readonly textType: string
  /** What to cast to, for a whole number of 64 bits. */
  readonly wholeType: string
  /** The operator that divides whole numbers and drops the rest. */
  readonly wholeDivision: string
  /** Microseconds since 1970 in UTC, whatever the session's zone. It holds still for a statement. */
  readonly now: string
  /** From now to a time that is in the session's zone, or in UTC where sessions have none. */
  readonly millisUntil: (time: string) => string
  readonly concat: (first: string, second: string) => string
  /** Follows a table's name. Empty where the planner takes no orders. */
  readonly forceIndex: (index: string) => string
  /** The start of a DELETE that finds its rows by their primary keys, and locks no others. */
  readonly deleteByKey: (table: string) => string
  /** Follows `ADD COLUMN name`. */
  readonly withCheck: (type: string, condition: string) => string
  /** Follows an INSERT, and comes before the assignments for the row that has the key already. */
  readonly orUpdate: (key: string) => string
  /** Follows an INSERT, and leaves the row that has the key already as it is. */
  readonly orKeep: (key: string) => string
  /** An INSERT that touches no row if the key is taken. */
  readonly insertIfNew: (sql: SqlClient, into: Fragment) => Fragment
  /** A query that has a row if the part is there. */
  readonly findPart: (sql: SqlClient, part: SchemaPart) => Fragment
}
