/** What a database says of its tables, in one form for all three. */
import * as Effect from "effect/Effect"
import type { SqlError } from "effect/sql/SqlError"
import type { Statement } from "effect/sql/Statement"

/** The name of a schema in Effect's `Schema` module. */
export type Scalar = "String" | "Int" | "BigInt" | "Finite" | "BigDecimal" | "Boolean" | "Date" | "Uint8Array" | "Json"

export type Type = Scalar | { readonly oneOf: ReadonlyArray<string> } | { readonly arrayOf: Type }

export interface Column {
  readonly name: string
  /** Undefined where no schema can carry it. */
  readonly type: Type | undefined
  /** The type as the database names it. */
  readonly declared: string
  readonly nullable: boolean
  /**
   * How the database fills it: with a "default" value, with a new value for each row ("serial"),
   * or "always", so that it cannot be written.
   */
  readonly filled: "default" | "serial" | "always" | undefined
  /** What the user should know of the type that was chosen. */
  readonly note?: string | undefined
}

interface ForeignKey {
  readonly columns: ReadonlyArray<string>
  readonly target: string
  readonly targetColumns: ReadonlyArray<string>
}

export interface Table {
  /** As a resource names it: after its schema and a dot, where the connection needs that to find it. */
  readonly name: string
  /** Without the schema. */
  readonly bareName: string
  readonly isView: boolean
  readonly columns: ReadonlyArray<Column>
  /** Empty where there is none. */
  readonly primaryKey: ReadonlyArray<string>
  readonly uniqueKeys: ReadonlyArray<ReadonlyArray<string>>
  readonly foreignKeys: ReadonlyArray<ForeignKey>
  /** Why it can have no resource. */
  readonly problem?: string | undefined
}

type TextRow = ReadonlyArray<string>

/** Each cell as text, and NULL as "". Drivers differ in how they give a catalogue's numbers and names. */
export const textRows = (statement: Statement<unknown>): Effect.Effect<Array<TextRow>, SqlError> =>
  Effect.map(statement.values, (rows) => rows.map((row) => row.map((cell) => String((cell as string | null) ?? ""))))

/** The rows that have each first cell, without that cell. */
export const byFirst = (rows: ReadonlyArray<TextRow> = []): Map<string, Array<TextRow>> =>
  new Map(
    [...Map.groupBy(rows, ([first]) => first!)].map(([first, group]) => [first, group.map((row) => row.slice(1))]),
  )

/** From a row for each column of each key: the key's name, the column, the target and the target's column. */
export const foreignKeysOf = (rows: ReadonlyArray<TextRow> | undefined): Array<ForeignKey> =>
  [...byFirst(rows).values()].map((parts) => ({
    columns: parts.map(([column]) => column!),
    target: parts[0]![1]!,
    targetColumns: parts.map(([, , column]) => column!),
  }))

/** From a row for each column of each unique index: its name, which is "PRIMARY" for the primary key, and the column. */
export const keysOf = (rows: ReadonlyArray<TextRow> | undefined): Pick<Table, "primaryKey" | "uniqueKeys"> => {
  const keys = [...byFirst(rows)].map(([name, parts]) => ({ name, columns: parts.map(([column]) => column!) }))
  return {
    primaryKey: keys.find(({ name }) => name === "PRIMARY")?.columns ?? [],
    uniqueKeys: keys.filter(({ name }) => name !== "PRIMARY").map(({ columns }) => columns),
  }
}
