/** What a database says of a table's columns. With a field's schema, it decides how the column is mapped. */

export type StoredType =
  | "text"
  | "uuid"
  | "enum"
  | "set"
  | "integer"
  | "decimal"
  | "float4"
  | "float8"
  | "money"
  | "year"
  | "bit"
  | "boolean"
  | "date"
  | "time"
  /** A date and a time of day, which are taken as UTC. */
  | "datetime"
  /** A moment, which the database shows in the session's zone. */
  | "instant"
  | "bytes"
  | "json"
  | "array"
  | "other"

export interface StoredColumn {
  readonly type: StoredType
  /** The type as the database names it. For a domain, the type under it. */
  readonly name: string
  readonly notNull?: boolean
  readonly isIndexed?: boolean
  /**
   * How the database compares the text. "exact" is by code point. "equal" sorts in another way, but holds only
   * the same text equal. "loose" may ignore case, accents or trailing spaces.
   */
  readonly comparison?: "exact" | "equal" | "loose"
  /** The most digits of a decimal, or characters of a text. */
  readonly size?: number | undefined
  /** The digits after a decimal's point. */
  readonly scale?: number | undefined
  /** Of an enum or a set. */
  readonly labels?: ReadonlyArray<string> | undefined
  /** Of an array. */
  readonly item?: StoredColumn
  /** A view's quotient or average, whose last digits mean nothing. */
  readonly isComputed?: boolean
  /** MySQL's name for it. */
  readonly collation?: string | undefined
  /** On SQLite, a value that shows in which form the column keeps its times or booleans. */
  readonly sample?: string | undefined
  /** On SQLite, whether its times are in more than one form or zone, so that their text does not sort as they do. */
  readonly isMixed?: boolean
}

/** By the name in the database. Empty for a table that is not there. */
export type Catalog = ReadonlyMap<string, StoredColumn>
