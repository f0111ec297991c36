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
  /** A geometry or a vector, which MySQL also takes and gives as bytes. */
  | "packed"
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
  /** The digits after the point, of a decimal or of a time's seconds. */
  readonly scale?: number | undefined
  /** Of an enum or a set. */
  readonly labels?: ReadonlyArray<string> | undefined
  /** Of an array. */
  readonly item?: StoredColumn
  /** A view's quotient or average, whose last digits mean nothing. */
  readonly isComputed?: boolean
  /** Its name, as COLLATE takes it. SQLite tells it only of a column with a unique index. */
  readonly collation?: string | undefined
  /** On MariaDB, how many bytes of a value a sort looks at. */
  readonly sortLength?: number | undefined
  /** Its default, where an INSERT cannot tell what that has given. An id is then made by running it first. */
  readonly defaultToRun?: string | undefined
  /** On SQLite, a value that shows in which form the column keeps its times or booleans. */
  readonly sample?: string | undefined
  /** On SQLite, whether its times are in more than one form or zone, so that their text does not sort as they do. */
  readonly isMixed?: boolean
}

export interface TableColumn extends StoredColumn {
  /** Its own name. */
  readonly column: string
  /** The type as the table's definition has it. */
  readonly declared: string
  /** The SQL of its default. MySQL gives a constant with no quotes. */
  readonly initial: string | undefined
  /** With a new value for each row ("serial"), or "always", so that it cannot be written. */
  readonly generated: "serial" | "always" | undefined
  /** Its domain is NOT NULL, which keeps out most nulls but not all. */
  readonly refusesNull?: boolean
  /** As many as an array declares. */
  readonly dimensions?: number
}

/** In the table's order. Empty for a table that is not there. */
export type Catalog = ReadonlyArray<TableColumn>

/** From a quoted name to the table's own, and that of its schema if it is given. */
export const splitTableName = (quoted: string): readonly [name: string, schema: string | null] => {
  const parts = quoted.match(/"(?:[^"]|"")*"|`(?:[^`]|``)*`/g) ?? []
  const [name = "", schema = null] = parts.map(unquote).reverse()
  return [name, schema]
}

export const unquote = (name: string): string => {
  const mark = name.charAt(0)
  return /["'`[]/.test(mark) ? name.slice(1, -1).replaceAll(mark + mark, mark) : name
}

/**
 * Whether the SQL calls a function that makes up ids. It knows them by name, and passes over the rest, such as a clock
 * or the session's tenant: to take one of those for a serial would drop the caller's value.
 */
export const makesIds = (expression: string): boolean =>
  /(?<![a-z]|current\w*)(uuid|guid|ulid|nanoid|cuid|ksuid|snowflake|rand|next|gen|new)\w*"?\(/i.test(
    expression.replace(/'[^']*'/g, ""),
  )
