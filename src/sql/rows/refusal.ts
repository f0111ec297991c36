/** A write that the database has refused, in terms that all three share. */
import type * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Column } from "../../core/toolkit/columns/column.ts"
import type { SqlTable } from "../table.ts"

/** What the driver tells of an error. */
export interface DriverError {
  readonly message: string
  readonly code?: string
  /** SQLite's. */
  readonly errcode?: number
  /** MySQL's. */
  readonly errno?: number
  readonly sqlState?: string
  /** PostgreSQL's. */
  readonly schema?: string
  readonly table?: string
  readonly column?: string
  readonly constraint?: string
  readonly dataType?: string
  readonly where?: string
  readonly routine?: string
}

export interface Attempt {
  readonly sql: SqlClient
  readonly sqlTable: SqlTable
  /** The JSON forms of each row that was sent, the last one first. */
  readonly rows: ReadonlyArray<ReadonlyMap<Column, unknown>>
}

/** The database's names for the table's columns that are at fault. It runs after the write is undone. */
export type Columns = Effect.Effect<ReadonlyArray<string>, SqlError>

export interface Refusal {
  readonly kind: "unique" | "foreignKey" | "notNull" | "check" | "exclusion" | "trigger" | "misfit"
  readonly columns?: Columns
  /** If so, it is the server's fault unless `columns` finds one. */
  readonly isGuess?: boolean
}

/** Undefined for an error that is the server's fault. */
export type ReadRefusal = (error: DriverError, attempt: Attempt) => Refusal | undefined
