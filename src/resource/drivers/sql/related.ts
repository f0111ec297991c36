/** The queries for the rows of a relation, and for their count: one for all the parents. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { orderSql } from "../../../criteria/toolkit/clauses.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Key, Related, RelatedFilter, RelatedQuery } from "../../driver.ts"
import { convertKey, getId } from "../../queries/joins.ts"
import { columnOutput, fetchCells, listOutputs, numberOutput, type Output } from "./cells.ts"
import { type Select, select } from "./select.ts"

/** One of `cells` tells which key a row has matched. `fromWhere` is what follows FROM, with its WHERE. */
type Write = (cells: ReadonlyArray<Output>, fromWhere: Fragment, grouping: Fragment) => Fragment

// SQLite takes 32,766 parameters. Only the server's own reads, or a raised `includeRows`, can have more keys.
export const mostParameters = 30_000

/** Where two forms of a key can be equal, as under a collation, only the database can tell which rows are whose. */
const fetchByKeys = (
  { sql, dialect, entrance, from, where }: Select,
  { link, keys: given, mayBeSmall }: RelatedFilter,
  outputs: ReadonlyArray<Output>,
  write: Write,
): Erased<Related> => {
  const columns = entrance.map(({ column }) => column)
  const isAlike = getId(link).every(({ kind }, part) => kind === columns[part]?.kind)
  const keys = isAlike ? given : given.map((key) => convertKey(columns, key))
  const plainKey = entrance.length === 1 ? entrance.find(dialect.hasOneForm) : undefined
  const owner = plainKey ? columnOutput(sql, plainKey) : numberOutput("k.i")
  const selected = outputs.includes(owner) ? outputs : [...outputs, owner]
  const at = selected.indexOf(owner)
  const fetch = (some: ReadonlyArray<Key>, first: number): Erased<Related> => {
    const owners = some.map((key, index) => (plainKey ? key[0] : index))
    const joinKeys = (): Fragment => {
      const { rows, on } = dialect.listKeys(entrance, some, "k")
      return sql`${from} JOIN ${rows} ON ${on} WHERE ${where}`
    }
    const statement = plainKey
      ? write(selected, sql`${from} WHERE ${dialect.among(plainKey, owners)} AND ${where}`, plainKey.sql)
      : write(selected, joinKeys(), sql`k.i`)
    const indexes = new Map<unknown, number>()
    owners.forEach((value, index) => indexes.set(value, first + index))
    return Effect.map(fetchCells(sql, statement, selected, mayBeSmall), (rows) =>
      rows.map((cells) => ({ owner: indexes.get(cells[at])!, cells })),
    )
  }
  const size = Math.floor(mostParameters / entrance.length)
  if (keys.length <= size) return fetch(keys, 0)
  return Effect.map(
    Effect.forEach(Arr.chunksOf(keys, size), (some, index) => fetch(some, index * size)),
    Arr.flatten,
  )
}

export const findRelated = (sql: SqlClient, query: RelatedQuery): Erased<Related> =>
  Effect.flatMapEager(select(sql, query, query.order, query), (parts) => {
    const { link, columns, order, limit, limitForEach } = query
    const outputs = columns.map((column) => columnOutput(sql, parts.ref(column)))
    return fetchByKeys(parts, query, outputs, (cells, fromWhere, grouping) => {
      // A to-one link gives a row for each key at most.
      if (!link.many) return sql`SELECT ${listOutputs(sql, cells)} FROM ${fromWhere}`
      const orderBy = orderSql(parts, order)
      const page = parts.dialect.page(limit, 0)
      if (limitForEach === undefined)
        return sql`SELECT ${listOutputs(sql, cells)} FROM ${fromWhere} ORDER BY ${orderBy} ${page}`
      const named = cells.map(({ text }, index) => `${text} AS c${index}`)
      const names = cells.map((_, index) => `c${index}`)
      return sql`SELECT ${sql.csv(names)} FROM (
        SELECT ${sql.csv(named)}, ROW_NUMBER() OVER (PARTITION BY ${grouping} ORDER BY ${orderBy}) AS place FROM ${fromWhere}
      ) ranked WHERE place <= ${sql.literal(String(BigInt(limitForEach)))} ORDER BY place ${page}`
    })
  })

export const countRelated = (sql: SqlClient, filter: RelatedFilter): Erased<Related> =>
  Effect.flatMapEager(select(sql, filter, [], filter), (parts) =>
    fetchByKeys(
      parts,
      filter,
      [numberOutput("COUNT(*)")],
      (cells, fromWhere, grouping) => sql`SELECT ${listOutputs(sql, cells)} FROM ${fromWhere} GROUP BY ${grouping}`,
    ),
  )
