/** Queries on tables in memory. */
import * as Arr from "effect/Array"
import { memoize } from "effect/Function"
import * as Predicate from "effect/Predicate"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { convertToKind } from "../../../core/toolkit/columns/kinds.ts"
import { all, any, type Condition } from "../../../criteria/toolkit/condition.ts"
import type { Link } from "../../../criteria/toolkit/model.ts"
import { type Access, makePredicate, sortRows } from "../../../criteria/toolkit/predicate.ts"
import type { Cells, Join, Key, Match, Query, Related, RelatedFilter, RelatedQuery, Scopes } from "../../driver.ts"
import { getId, getScope } from "../../queries/joins.ts"
import { toQuantifiers } from "../../queries/quantifiers.ts"
import { getRows, lookUp, readCell, type Row, type Tables } from "./tables.ts"

const readCells = (columns: ReadonlyArray<Column>, row: Row): Cells => columns.map((column) => readCell(column, row))

const findByKey = (tables: Tables, table: string, columns: ReadonlyArray<Column>, key: Key): Array<Row> => {
  if (key.includes(null)) return []
  return lookUp(
    getRows(tables, table),
    columns.map((column, part) => [column, convertToKind(column, key[part])]),
  )
}

const findLinked = (tables: Tables, link: Join, key: Key): Array<Row> => {
  const { through } = link
  const target = link.to()
  // A foreign key is read as the id that it names.
  const columns = Arr.zipWith(link.other(), getId(link), (column, { kind }) => ({ ...column, kind }))
  if (!through) return findByKey(tables, target.storedName, columns, key)
  return findByKey(tables, through.table, columns, key).flatMap((between) =>
    findByKey(tables, target.storedName, target.key, readCells(through.to(), between)),
  )
}

export const makeAccess = (tables: Tables, scopes: Scopes): Access<Row> => {
  const list = (links: ReadonlyArray<Link>, start: Row): ReadonlyArray<Row> =>
    (links as ReadonlyArray<Join>).reduce(
      (rows, link) =>
        rows.flatMap((row) => findLinked(tables, link, readCells(link.own, row))).filter(getScopeTest(link)),
      [start],
    )
  const cell: Access<Row>["cell"] = ({ links, column }, start) => {
    const row = links.length === 0 ? start : list(links, start)[0]
    return row ? readCell(column, row) : null
  }
  const getScopeTest = memoize((link: Join): ((row: Row) => boolean) =>
    makePredicate(toQuantifiers(getScope(scopes, link)), { cell, list }),
  )
  return { cell, list }
}

/** The values that a condition requires of the row's own columns, by which an index finds it. */
const listPinned = (where: Condition): Array<readonly [Column, unknown]> =>
  (where.is === "and" ? where.of : [where]).flatMap((part) =>
    part.is === "key" && part.target.links.length === 0 ? [[part.target.column, part.value] as const] : [],
  )

/** In the order of insertion. */
export const findRows = (tables: Tables, { table, where, scopes = new Map() }: Match): Array<Row> =>
  lookUp(getRows(tables, table.storedName), listPinned(where))
    .filter(makePredicate(toQuantifiers(where), makeAccess(tables, scopes)))
    .sort((a, b) => a.place - b.place)

/** A copy, so that a caller who changes a list or a struct does not change the row. */
export const copyCell = (json: unknown): unknown => (Predicate.isObjectOrArray(json) ? structuredClone(json) : json)

export const toCells = (columns: ReadonlyArray<Column>, row: Row): Cells => readCells(columns, row).map(copyCell)

export const find = (tables: Tables, query: Query): Array<Cells> => {
  const { where, scopes, columns, order, limit, offset, stretches } = query
  const access = makeAccess(tables, scopes)
  const rows = findRows(tables, stretches ? { ...query, where: all(where, any(...stretches)) } : query)
  const findPosition = (row: Row): Cells => (stretches ? order.map(({ target }) => access.cell(target, row)) : [])
  return sortRows(rows, order, access)
    .slice(offset, offset + limit)
    .map((row) => [...toCells(columns, row), ...findPosition(row)])
}

/** The rows of each key. */
const findForEach = (tables: Tables, { link, keys, where, scopes }: RelatedFilter): Array<Array<Row>> => {
  const fits = makePredicate(toQuantifiers(where), makeAccess(tables, scopes))
  return keys.map((key) => findLinked(tables, link, key).filter(fits))
}

export const findRelated = (tables: Tables, query: RelatedQuery): Related => {
  const { scopes, columns, order, limit, limitForEach } = query
  const access = makeAccess(tables, scopes)
  return findForEach(tables, query)
    .flatMap((rows, owner) =>
      sortRows(rows, order, access)
        .slice(0, limitForEach)
        .map((row) => ({ owner, row })),
    )
    .slice(0, limit)
    .map(({ owner, row }) => ({ owner, cells: toCells(columns, row) }))
}

export const countRelated = (tables: Tables, filter: RelatedFilter): Related =>
  findForEach(tables, filter).flatMap(({ length }, owner) => (length > 0 ? [{ owner, cells: [length] }] : []))
