/** Puts related rows and counts on their parents: one query for each relation and level. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { formatDecimal, parseDecimal, toExactNumber } from "../../core/toolkit/columns/decimal.ts"
import { rowDecoder } from "../../core/toolkit/columns/rows.ts"
import { invalidAt } from "../../core/toolkit/input.ts"
import { joinsTransaction } from "../../core/toolkit/transaction.ts"
import { type Includes, relationsIn } from "../../criteria/toolkit/includes.ts"
import type { Step } from "../../shared/step.ts"
import { poolSizeOf } from "../../sql/pool.ts"
import { type Found, planCount, planRows } from "../drivers/sql/related.ts"
import type { Key } from "./keys.ts"
import type { Join, Table } from "./table.ts"

export type Row = Record<string, unknown>

interface Loaded {
  readonly row: Row
  readonly cells: ReadonlyArray<unknown>
  /** How often the row appears in the result, as rows are shared between parents. */
  weight: number
}

/** What to load of a table. */
interface Selection {
  readonly table: Table
  readonly includes: Includes
  readonly counts: ReadonlyArray<string> | undefined
  readonly decode: (cells: ReadonlyArray<unknown>) => Row
  /** Those that are returned, then the keys that the includes need. */
  readonly selected: ReadonlyArray<Column>
}

export const selectionOf = (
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
    decode: rowDecoder(table.options.table, returned),
    selected: [...new Set([...returned, ...keys, ...(counts ? table.key : [])])],
  }
}

/** The two ends of a relation may be of different kinds, as an integer and a bigint are. */
const asKindOf = ({ kind }: Column, json: unknown): unknown => {
  if (kind === "integer" || kind === "number") return typeof json === "number" ? json : (toExactNumber(json) ?? json)
  const decimal = kind === "bigint" && parseDecimal(json)
  if (decimal) return formatDecimal(decimal)
  return typeof json === "number" ? String(json) : json
}

/** The distinct keys, and the parents that have each. */
const groupsOf = (
  parents: ReadonlyArray<Loaded>,
  { selected }: Selection,
  link: Join,
): { keys: Array<Key>; owners: Array<Array<Loaded>> } => {
  const indexes = link.own.map((column) => selected.indexOf(column))
  const other = link.other()
  const keys: Array<Key> = []
  const owners = new Map<unknown, Array<Loaded>>()
  const partOf = (cell: unknown, part: number): unknown => (cell === null ? null : asKindOf(other[part]!, cell))
  const keyOf = ({ cells }: Loaded): Key => indexes.map((index, part) => partOf(cells[index], part))
  for (const parent of parents) {
    const id = indexes.length === 1 ? partOf(parent.cells[indexes[0]!], 0) : JSON.stringify(keyOf(parent))
    const known = owners.get(id)
    if (known) known.push(parent)
    else {
      const key = indexes.length === 1 ? [id] : keyOf(parent)
      if (key.includes(null)) continue
      owners.set(id, [parent])
      keys.push(key)
    }
  }
  return { keys, owners: [...owners.values()] }
}

interface Budget {
  left: number
  readonly limit: number
}

/** A query, and what to do with its rows. */
interface Task {
  readonly query: Step<Found>
  readonly use: (found: Found) => Step
}

const none: Step<Found> = Effect.succeed([])

export const include = Effect.fnUntraced(function* (
  sql: SqlClient,
  parents: ReadonlyArray<Loaded>,
  selection: Selection,
  budget: Budget,
): Effect.fn.Return<void, unknown> {
  const { table, includes, counts } = selection
  const tasks: Array<Task> = []
  for (const [name, below] of relationsIn(includes)) {
    const link = table.visible.links.get(name) as Join
    const { keys, owners } = groupsOf(parents, selection, link)
    const inner = selectionOf(link.to(), below, below.$fields)
    for (const { row } of parents) row[name] = link.many ? [] : null
    const use = (found: Found): Step => {
      const children: Array<Loaded> = []
      for (const { owner, cells } of found) {
        const child: Loaded = { row: inner.decode(cells), cells, weight: 0 }
        for (const { weight } of owners[owner]!) child.weight += weight
        if ((budget.left -= child.weight) < 0)
          return Effect.fail(
            invalidAt(["criteria", "includes"], `More than ${budget.limit} included rows (the limit "includeRows")`),
          )
        for (const { row } of owners[owner]!) {
          if (link.many) (row[name] as Array<Row>).push(child.row)
          else row[name] = child.row
        }
        children.push(child)
      }
      return relationsIn(below).length > 0 ? include(sql, children, inner, budget) : Effect.void
    }
    tasks.push({
      query: keys.length === 0 ? none : yield* planRows(sql, link, keys, below, inner.selected, budget.left + 1),
      use,
    })
  }
  if (counts) for (const { row } of parents) row._count = Object.fromEntries(counts.map((name) => [name, 0]))
  for (const name of counts ?? []) {
    const link = table.visible.links.get(name) as Join
    const { keys, owners } = groupsOf(parents, selection, link)
    const use = (found: Found): Step =>
      Effect.sync(() => {
        for (const { owner, cells } of found) for (const { row } of owners[owner]!) (row._count as Row)[name] = cells[0]
      })
    tasks.push({ query: keys.length === 0 ? none : yield* planCount(sql, link, keys), use })
  }

  // The queries of one level do not depend on each other. Two at a time leave the pool to other calls.
  const mayOverlap = tasks.length > 1 && poolSizeOf(sql) > 1 && !joinsTransaction(sql, yield* Effect.context())
  const answers = yield* Effect.forEach(tasks, ({ query }) => query, { concurrency: mayOverlap ? 2 : 1 })
  for (const [index, { use }] of tasks.entries()) yield* use(answers[index]!)
})
