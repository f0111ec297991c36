/** The queries for the rows of a relation, and for their count: one for all the parents. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment, Statement } from "effect/sql/Statement"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { all, conditionOf, orderOf } from "../../../criteria/toolkit/condition.ts"
import type { IncludeOptions } from "../../../criteria/toolkit/includes.ts"
import type { Step } from "../../../shared/step.ts"
import { scopeOfRelated } from "../../engine/access.ts"
import { fetchCells } from "../../engine/cache.ts"
import type { Key } from "../../engine/keys.ts"
import type { Join } from "../../engine/table.ts"
import { type Cells, columnOutput, listOf, numberOutput, type Output } from "./cells.ts"
import { type Select, select } from "./select.ts"

/** Each row comes with the index of the key that has led to it. */
export type Found = ReadonlyArray<{ readonly owner: number; readonly cells: ReadonlyArray<unknown> }>

/** One of `cells` tells which key a row has matched. `source` is what follows FROM, with its WHERE. */
type Write = (cells: ReadonlyArray<Output>, source: Fragment, grouping: Fragment) => Statement<unknown>

// SQLite takes 32,766 parameters. Only the server's own reads, or a raised `includeRows`, can have more keys.
const mostParameters = 30_000

/** Where two forms of a key can be equal, as under a collation, only the database can tell which rows are whose. */
const byKeys = (query: Select, keys: ReadonlyArray<Key>, outputs: ReadonlyArray<Output>, write: Write): Step<Found> => {
  const { sql, dialect, entrance, from, where, tables } = query
  const [ref] = entrance
  const fetch = (some: ReadonlyArray<Key>, first: number): Step<Found> => {
    const isPlain = entrance.length === 1 && dialect.hasOneForm(ref!)
    const values = isPlain ? some.map((key) => key[0]) : []
    const owner = isPlain ? columnOutput(sql, ref!) : numberOutput("k.i")
    const selected = outputs.includes(owner) ? outputs : [...outputs, owner]
    const at = selected.indexOf(owner)
    const statement = isPlain
      ? write(selected, sql`${from} WHERE ${dialect.among(ref!, values)} AND ${where}`, ref!.sql)
      : write(selected, sql`${from} ${dialect.joinKeys(entrance, some)} WHERE ${where}`, sql`k.i`)
    const indexes = new Map<unknown, number>()
    values.forEach((value, index) => indexes.set(value, index))
    return Effect.map(fetchCells(sql, tables, statement, selected), (rows: Cells) =>
      rows.map((cells) => ({
        owner: first + (isPlain ? indexes.get(cells[at])! : (cells[at] as number)),
        cells,
      })),
    )
  }
  const size = Math.floor(mostParameters / entrance.length)
  return keys.length <= size
    ? fetch(keys, 0)
    : Effect.map(
        Effect.forEach(Arr.chunksOf(keys, size), (some, index) => fetch(some, index * size)),
        Arr.flatten,
      )
}

/** Runs the target's rules, and gives the query to run. */
export const planRows = Effect.fnUntraced(function* (
  sql: SqlClient,
  link: Join,
  keys: ReadonlyArray<Key>,
  { $where, $sort = {}, $limit }: IncludeOptions,
  columns: ReadonlyArray<Column>,
  most: number,
): Effect.fn.Return<Step<Found>, unknown> {
  const table = link.to()
  const scope = yield* scopeOfRelated(table, link.many ? undefined : keys)
  const condition = $where ? all(scope, conditionOf(table.visible, $where)) : scope
  const query = yield* select(sql, table, condition, link.many ? orderOf(table.visible, $sort) : [], link)
  const outputs = columns.map((column) => columnOutput(sql, query.ref(column)))
  return byKeys(query, keys, outputs, (cells, source, grouping) => {
    // A to-one link gives a row for each key at most.
    if (!link.many) return sql`SELECT ${listOf(sql, cells)} FROM ${source}`
    const page = query.dialect.page(most, 0)
    if ($limit === undefined)
      return sql`SELECT ${listOf(sql, cells)} FROM ${source} ORDER BY ${query.orderBy()} ${page}`
    const named = cells.map(({ text }, index) => `${text} AS c${index}`)
    const names = cells.map((_, index) => `c${index}`)
    return sql`SELECT ${sql.csv(names)} FROM (
      SELECT ${sql.csv(named)}, ROW_NUMBER() OVER (PARTITION BY ${grouping} ORDER BY ${query.orderBy()}) AS place FROM ${source}
    ) ranked WHERE place <= ${sql.literal(String(BigInt($limit)))} ORDER BY place ${page}`
  })
})

/** Likewise. Each row's one cell is the count, and a key with no rows has none. */
export const planCount = Effect.fnUntraced(function* (
  sql: SqlClient,
  link: Join,
  keys: ReadonlyArray<Key>,
): Effect.fn.Return<Step<Found>, unknown> {
  const query = yield* select(sql, link.to(), yield* scopeOfRelated(link.to()), [], link)
  const count = numberOutput("COUNT(*)")
  return byKeys(
    query,
    keys,
    [count],
    (cells, source, grouping) => sql`SELECT ${listOf(sql, cells)} FROM ${source} GROUP BY ${grouping}`,
  )
})
