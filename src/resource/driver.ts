/**
 * What the engine asks of a database. A driver stores rows, and knows nothing of rules or events: it gets plain data,
 * with every scope resolved. Values are in their JSON form.
 */
import type { NonEmptyReadonlyArray } from "effect/Array"
import type * as Context from "effect/Context"
import * as Data from "effect/Data"
import type * as Effect from "effect/Effect"
import type { Column } from "../core/toolkit/columns/column.ts"
import type { Transactor } from "../core/toolkit/driver.ts"
import type { Condition, Order } from "../criteria/toolkit/condition.ts"
import type { Link, Target } from "../criteria/toolkit/model.ts"
import type { Unit } from "../shared/calendar.ts"
import type { Erased } from "../shared/erased.ts"

/** Each part of an id. */
export type Key = ReadonlyArray<unknown>

/** A row, with a cell for each column that was asked for. */
export type Cells = ReadonlyArray<unknown>

/** What is to be written. */
export type Values = ReadonlyMap<Column, unknown>

export interface StoredTable {
  /** Its name in the database. */
  readonly storedName: string
  readonly key: NonEmptyReadonlyArray<Column>
  readonly columns: ReadonlyMap<string, Column>
  /** A link leads only to the rows that fit it. It tests their own columns. */
  readonly present?: Condition
  /** Each update of a row adds 1 to it. */
  readonly version?: Column | undefined
}

/** What two tables are joined by. Each list has a column for each part of the id. Every link in a query is one. */
export interface Join extends Link {
  readonly to: () => StoredTable
  /** The columns of this table, and those of the target or of `through` that are equal to them. */
  readonly own: ReadonlyArray<Column>
  readonly other: () => ReadonlyArray<Column>
  /** With its columns that hold the target's id. */
  readonly through: { readonly table: string; readonly to: () => ReadonlyArray<Column> } | undefined
}

/** For each link that has one. A related row that does not fit it counts as missing. Its own links have none. */
export type Scopes = ReadonlyMap<Link, Condition>

export interface Filter {
  readonly table: StoredTable
  readonly where: Condition
  readonly scopes: Scopes
}

export interface Query extends Filter {
  readonly columns: ReadonlyArray<Column>
  readonly order: ReadonlyArray<Order>
  readonly limit: number
  readonly offset: number
  /** For paging by cursor: the stretches of `order` to read in turn. Each row then ends with its position in `order`. */
  readonly stretches?: ReadonlyArray<Condition> | undefined
}

/** The rows of `table` that `link` leads to from any of the keys. */
export interface RelatedFilter extends Filter {
  readonly link: Join
  /** They have the kinds of the id that the link goes by, and are compared as that is. */
  readonly keys: ReadonlyArray<Key>
  /** Where the keys come from, if that is in this database. */
  readonly parents: StoredTable | undefined
  /** The caller is filling the table, which may be small now and many times as large when it asks again. */
  readonly mayBeSmall?: boolean
}

export interface RelatedQuery extends RelatedFilter {
  readonly columns: ReadonlyArray<Column>
  /** Empty for a link to one row. */
  readonly order: ReadonlyArray<Order>
  readonly limit: number
  readonly limitForEach: number | undefined
}

/** Each row comes with the index of the key that has led to it. */
export type Related = ReadonlyArray<{ readonly owner: number; readonly cells: Cells }>

/** A column to group by. With a `bucket`, a time counts as the first day of its period in that zone. */
export interface Group {
  readonly target: Target
  readonly bucket?: { readonly unit: Unit; readonly timeZone: string } | undefined
}

/** A count of a column leaves its nulls out. */
export type Total = { readonly is: "rows" } | { readonly is: "count" | "sum" | "min" | "max"; readonly column: Column }

export interface TotalsQuery extends Filter {
  readonly groups: ReadonlyArray<Group>
  readonly totals: ReadonlyArray<Total>
  readonly limit: number
}

/** The rows that a write is about. */
export interface Match {
  readonly table: StoredTable
  readonly where: Condition
  readonly scopes?: Scopes | undefined
  /** It is one row, which the transaction has locked, so there is no need to count. */
  readonly isLockedRow?: boolean
  /** That row's fields, as they were read. */
  readonly row?: Readonly<Record<string, unknown>>
}

export interface Load extends Match {
  readonly columns: ReadonlyArray<Column>
  /** The transaction goes on to write these rows, and no other writer may come between. */
  readonly lock: boolean
  /** The lock has to hold though the rows may never be written. */
  readonly isHeld?: boolean
  /** By the table's own columns. */
  readonly order?: ReadonlyArray<Order>
  readonly limit?: number | undefined
  readonly offset?: number
}

/** Other values for each of many rows. A row is changed only if it fits `where`, which tests its own columns. */
export interface Updates extends Match {
  /** As in `RelatedFilter`. */
  readonly mayBeSmall: boolean
  readonly key: ReadonlyArray<Column>
  readonly rows: ReadonlyArray<{ readonly key: Key; readonly values: Values }>
}

/** Writes to many rows in a few statements. A refusal need not name its row. */
export interface Batches {
  readonly insert: (table: StoredTable, rows: ReadonlyArray<Values>) => Erased
  /** Gives the number of rows that have matched. */
  readonly update: (updates: Updates) => Erased<number>
}

/** One row of the table between two others. */
export interface Pair {
  readonly table: string
  readonly values: Values
  /** One of the rows that it links, and the same one from either side. Its lock makes links take turns. */
  readonly end: Match
}

/** What a database says of one column. */
export interface ColumnFacts {
  /** Its name in the database. */
  readonly name: string
  /** Its type, as the table's definition has it. */
  readonly declared: string
  /** Keys of two different families cannot be compared. Undefined for a type that goes with any. */
  readonly family?: string | undefined
  /** All the values of an enum. */
  readonly labels?: ReadonlyArray<string> | undefined
  /** Undefined where the database does not say. */
  readonly isNullable: boolean | undefined
  /** Whether the database refuses a new row that leaves it out. */
  readonly isRequired: boolean
  /** What such a row gets: a new value each time ("serial"), one that cannot be written ("always"), or another. */
  readonly filled: "serial" | "always" | "default" | "trigger" | undefined
}

/** What a database says of a table, and of the columns that it was asked about. */
export interface TableFacts {
  /** A view has no constraints or defaults to tell of. */
  readonly isView: boolean
  /** Whether `load` can read its first rows cheaply, and for any caller. */
  readonly maySample: boolean
  /** A column that the table lacks has no entry. */
  readonly columns: ReadonlyMap<Column, ColumnFacts & { readonly canHoldField: boolean }>
  /** Those that it was not asked about. */
  readonly otherColumns: ReadonlyArray<ColumnFacts>
  /** As `findUniqueKeys` gives them. */
  readonly uniqueKeys: ReadonlyArray<ReadonlyArray<Column>>
  /** Whether the table has no columns but those above. A collection's documents may have any. */
  readonly isComplete: boolean
}

/** A write that the database will not take. It holds no value, so callers may be told all of it. */
export class Refusal extends Data.TaggedError("Refusal")<{
  readonly kind: "unique" | "foreignKey" | "notNull" | "check" | "exclusion" | "trigger" | "misfit"
  readonly columns: ReadonlyArray<Column>
  /** What a misfit's column would take, where that is known. */
  readonly expected?: string
}> {}

/** The engine writes only inside `transaction`, unless the database cannot roll back. */
export interface Database extends Transactor {
  /** Its rows live in this process, so no cache of them may be shared with another. */
  readonly isLocal: boolean
  /** Whether two reads at once are quicker than in turn. */
  readonly mayOverlap: (context: Context.Context<never>) => boolean
  readonly isInTransaction: (context: Context.Context<never>) => boolean
  /** Without it, `transaction` fails. Each row is still written whole, and only if it fits the write's condition. */
  readonly canRollBack: Erased<boolean>

  readonly find: (query: Query) => Erased<ReadonlyArray<Cells>>
  readonly count: (filter: Filter) => Erased<number>
  readonly findRelated: (query: RelatedQuery) => Erased<Related>
  /** Each row's first cell is the count. A key with no rows is left out. */
  readonly countRelated: (filter: RelatedFilter) => Erased<Related>
  /**
   * Gives the cells of the groups, then of the totals, in any order of rows. A bucket is its first day's midnight, as if
   * that were in UTC. A sum is a number or its digits. One group may come in several rows, and one with no rows in none.
   */
  readonly aggregate: (query: TotalsQuery) => Erased<ReadonlyArray<Cells>>
  readonly load: (load: Load) => Erased<ReadonlyArray<Cells>>
  /** The primary key and the unique indexes, but for those that have a column which `table` lacks. */
  readonly findUniqueKeys: (table: StoredTable) => Erased<ReadonlyArray<ReadonlyArray<Column>>>
  /** Asks the catalogue anew. Undefined for a table that is not there. A database with no catalogue lacks this. */
  readonly inspect?: (storedName: string, columns: ReadonlyArray<Column>) => Erased<TableFacts | undefined>

  /** Gives the new row's id. With `willUpdate`, the caller goes on to update a row that is in the way. */
  readonly insert: (table: StoredTable, values: Values, willUpdate: boolean) => Erased<Key>
  /** Gives the number of rows that have matched. An `omitted` column that cannot be null gets its default. */
  readonly update: (match: Match, values: Values, omitted: ReadonlyArray<Column>) => Erased<number>
  readonly remove: (match: Match) => Erased<number>
  /** Without it, many rows are written one by one. */
  readonly batches?: Batches
  /** These two give false if there was nothing to do. */
  readonly link: (pair: Pair) => Erased<boolean>
  readonly unlink: (pair: Pair) => Erased<boolean>
  /**
   * For a write that has failed with something other than a Refusal, and has been undone. `sent` is in the order of
   * sending. Undefined for what is no refusal.
   */
  readonly explain: (
    table: StoredTable,
    error: unknown,
    sent: ReadonlyArray<Values>,
  ) => Effect.Effect<Refusal | undefined>
}
