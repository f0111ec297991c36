/** What to load of a table, and the rows as they were loaded. */
import { memoize } from "effect/Function"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { rowDecoder } from "../../../core/toolkit/columns/rows.ts"
import { type Includes, relationsIn } from "../../../criteria/toolkit/includes.ts"
import type { Join, Table } from "../table.ts"

export type Row = Record<string, unknown>

export interface Loaded {
  readonly row: Row
  readonly cells: ReadonlyArray<unknown>
  /** How often the row appears in the result, as rows are shared between parents. */
  weight: number
}

export interface Selection {
  readonly table: Table
  readonly includes: Includes
  readonly counts: ReadonlyArray<string> | undefined
  readonly decode: (cells: ReadonlyArray<unknown>) => Row
  /** Those that are returned, then the keys that the includes need. */
  readonly selected: ReadonlyArray<Column>
}

const buildSelection = (
  table: Table,
  includes: Includes,
  fields?: ReadonlyArray<string>,
  counts?: ReadonlyArray<string>,
): Selection => {
  const { columns, links } = table.visible
  const returned = [...columns.values()].filter(({ name }) => fields?.includes(name) ?? true)
  const keys = relationsIn(includes).flatMap(([name]) => (links.get(name) as Join).own)
  return {
    table,
    includes,
    counts,
    decode: rowDecoder(table.options.table, returned, table.key),
    selected: [...new Set([...returned, ...keys, ...(counts ? table.key : [])])],
  }
}

const getWholeRows = memoize((table: Table): Selection => buildSelection(table, {}))

export const makeSelection: typeof buildSelection = (table, includes, fields, counts) =>
  fields || counts || relationsIn(includes).length > 0
    ? buildSelection(table, includes, fields, counts)
    : getWholeRows(table)
