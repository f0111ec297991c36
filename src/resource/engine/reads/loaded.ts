/** The rows of a relation that has a `load`: one call for all the parents, and the rest of the include in memory. */
import * as Effect from "effect/Effect"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { decodeCell, rowDecoder } from "../../../core/toolkit/columns/rows.ts"
import { invalidAt } from "../../../core/toolkit/input.ts"
import { all, type Condition, makeCondition, makeOrder, testsIn } from "../../../criteria/toolkit/condition.ts"
import { type Includes, relationsIn } from "../../../criteria/toolkit/includes.ts"
import { decodedRows, identify, makePredicate, sortRows } from "../../../criteria/toolkit/predicate.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Plain } from "../../../shared/plain.ts"
import type { Key, Related } from "../../driver.ts"
import { convertKey, listJoins } from "../../queries/joins.ts"
import { resolveRelatedScope } from "../access.ts"
import type { LoadedLink } from "../table.ts"

/** The scope of a target that is a resource, which has to be one that its rows can answer. */
const findScope = (link: LoadedLink, keys: ReadonlyArray<Key>): Erased<Condition> => {
  const table = link.guard()
  if (!table) return Effect.succeed(all())
  return Effect.map(resolveRelatedScope(table, link.many ? undefined : keys), (own) => {
    const scope = all(own, table.present)
    const isInRow = testsIn(scope).every(
      (test) =>
        "target" in test && test.target.links.length === 0 && table.visible.columns.has(test.target.column.name),
    )
    if (isInRow) return scope
    throw new TypeError(
      `The rows that ${link.name} loads cannot be held to the scope of ${table.name}, which names a relation or a hidden field. Let it lead to a contract`,
    )
  })
}

/** A key as `load` takes it. */
const decodeKey = (link: LoadedLink, key: Key): unknown => {
  const parts = link.other().map((column, part) => [column.name, decodeCell(link.to().name, column, key[part])])
  return parts.length === 1 ? parts[0]?.[1] : Object.fromEntries(parts)
}

/** The call of `load`. It is made once, though an include and a count may both need its rows. */
export const callLoad = (link: LoadedLink, keys: ReadonlyArray<Key>): Effect.Effect<Erased<ReadonlyArray<Plain>>> => {
  const call = Effect.suspend(() => {
    const loading: unknown = link.load(keys.map((key) => decodeKey(link, convertKey(link.other(), key))))
    if (Effect.isEffect(loading)) return loading as ReturnType<LoadedLink["load"]>
    throw new TypeError(`The load of ${link.name} must give an Effect`)
  })
  return Effect.cached(
    Effect.map(call, (loaded) => {
      if (!Array.isArray(loaded)) throw new TypeError(`The load of ${link.name} must give a list of rows`)
      return loaded.filter((row): row is Plain => Boolean(row))
    }),
  )
}

/** Runs the target's rules, and gives the query to make. The one cell of each of its rows is the decoded row. */
export const planLoad = Effect.fnUntraced(function* (
  link: LoadedLink,
  keys: ReadonlyArray<Key>,
  includes: Includes,
  load: Erased<ReadonlyArray<Plain>>,
): Effect.fn.Return<Erased<Related>, unknown> {
  const { $where = {}, $sort = {}, $limit, $fields } = includes
  const { name, visible } = link.to()
  const other = link.other()
  const wanted = keys.map((key) => convertKey(other, key))
  const where = makeCondition(visible, $where)
  const order = makeOrder(visible, $sort)
  const further = relationsIn(includes)[0]?.[0] ?? listJoins(where, order)[0]?.name
  if (further)
    return yield* invalidAt(
      ["criteria", "includes"],
      `Cannot reach ${further} through ${link.name}, whose rows are not in this database`,
    )
  const fits = makePredicate(all(yield* findScope(link, keys), where), decodedRows)

  const identifyKey = (key: Key): string =>
    JSON.stringify(other.map((column, part) => String(identify(column, key[part]))))
  const readCells = (columns: ReadonlyArray<Column>, row: Plain): Key =>
    columns.map((column) => column.toJson(row[column.name]))
  const shown = [...visible.columns.values()].filter((column) => $fields?.includes(column.name) ?? true)
  // Through the schema, so that a row has the target's visible fields and no more.
  const decode = rowDecoder(name, shown)

  const match = (rows: ReadonlyArray<Plain>): Related => {
    const lacking = other.find(({ name, nullable }) => !nullable && rows.some((row) => row[name] === undefined))
    if (lacking) throw new TypeError(`The load of ${link.name} gave a row with no ${lacking.name}`)
    const byKey = Map.groupBy(sortRows(rows.filter(fits), order, decodedRows), (row) =>
      identifyKey(readCells(other, row)),
    )
    return wanted.flatMap((key, owner) =>
      (byKey.get(identifyKey(key)) ?? [])
        .slice(0, link.many ? $limit : 1)
        .map((row) => ({ owner, cells: [decode(readCells(shown, row))] })),
    )
  }
  return Effect.map(load, match)
})
