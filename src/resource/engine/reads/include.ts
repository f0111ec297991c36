/** Puts related rows and counts on their parents: one query for each relation and level. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import { convertToKind } from "../../../core/toolkit/columns/kinds.ts"
import { invalidAt } from "../../../core/toolkit/input.ts"
import { all, makeCondition, makeOrder } from "../../../criteria/toolkit/condition.ts"
import { type Includes, relationsIn } from "../../../criteria/toolkit/includes.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Key, Related } from "../../driver.ts"
import { getId } from "../../queries/joins.ts"
import { resolveRelatedScope } from "../access.ts"
import { isJoinable } from "../paths.ts"
import type { Table, TableLink } from "../table.ts"
import { fetch, resolveScopes } from "./fetch.ts"
import { callLoad, planLoad } from "./loaded.ts"
import { type Loaded, makeSelection, type Row, type Selection } from "./selection.ts"

/** The distinct keys of a link, and the parents that have each. */
interface Groups {
  /** Undefined if the link leaves their database. */
  readonly parents: Table | undefined
  readonly link: TableLink
  readonly keys: ReadonlyArray<Key>
  readonly owners: ReadonlyArray<ReadonlyArray<Loaded>>
  /** For a link with a `load`, once it has been planned. */
  load?: Erased<ReadonlyArray<Row>>
}

const groupByKey = (parents: ReadonlyArray<Loaded>, { table, selected }: Selection, name: string): Groups => {
  const link = table.visible.links.get(name) as TableLink
  const readers = Arr.zipWith(link.own, getId(link), (column, part) => {
    const index = selected.indexOf(column)
    return ({ cells }: Loaded): unknown => convertToKind(part, cells[index])
  })
  const only = readers.length === 1 ? readers[0] : undefined
  const keys: Array<Key> = []
  const owners = new Map<unknown, Array<Loaded>>()
  const readKey = (parent: Loaded): Key => readers.map((read) => read(parent))
  for (const parent of parents) {
    const id = only ? only(parent) : JSON.stringify(readKey(parent))
    const known = owners.get(id)
    known?.push(parent)
    if (known) continue
    const key = readKey(parent)
    if (key.includes(null)) continue
    owners.set(id, [parent])
    keys.push(key)
  }
  return { parents: isJoinable(table, link) ? table : undefined, link, keys, owners: [...owners.values()] }
}

interface Budget {
  left: number
  readonly limit: number
}

/** A query whose rules have passed, and what to do with its rows. */
interface Task {
  readonly query: Erased<Related>
  readonly use: (found: Related) => Erased
}

const attach = (
  { link, owners }: Groups,
  decode: Selection["decode"],
  found: Related,
  budget: Budget,
): Erased<ReadonlyArray<Loaded>> => {
  const children: Array<Loaded> = []
  for (const { owner, cells } of found) {
    const child: Loaded = { row: decode(cells), cells, weight: 0 }
    for (const { row, weight } of owners[owner]!) {
      child.weight += weight
      if (link.many) (row[link.name] as Array<Row>).push(child.row)
      else row[link.name] = child.row
    }
    budget.left -= child.weight
    if (budget.left < 0)
      return invalidAt(["criteria", "includes"], `More than ${budget.limit} included rows (the limit "includeRows")`)
    children.push(child)
  }
  return Effect.succeed(children)
}

const planRows = Effect.fnUntraced(function* (
  groups: Groups,
  below: Includes,
  budget: Budget,
): Effect.fn.Return<Task, unknown> {
  const { parents, link, keys } = groups
  if (link.load) {
    const query = yield* planLoad(link, keys, below, (groups.load ??= yield* callLoad(link, keys)))
    return { query, use: (found) => attach(groups, ([row]) => row as Row, found, budget) }
  }
  const { $where = {}, $sort = {}, $limit, $fields } = below
  const table = link.to()
  const inner = makeSelection(table, below, $fields)
  const scope = yield* resolveRelatedScope(table, link.many ? undefined : keys)
  const where = all(scope, table.present, makeCondition(table.visible, $where))
  const order = link.many ? makeOrder(table.visible, $sort) : []
  const scopes = yield* resolveScopes(table, where, order)
  const page = { columns: inner.selected, order, limit: budget.left + 1, limitForEach: $limit }
  return {
    query: fetch({ table, where, scopes, parents, link, keys, ...page }, (database, query) =>
      database.findRelated(query),
    ),
    use: (found) =>
      Effect.flatMap(attach(groups, inner.decode, found, budget), (children) =>
        relationsIn(below).length > 0 ? include(children, inner, budget) : Effect.void,
      ),
  }
})

const planCount = Effect.fnUntraced(function* (groups: Groups): Effect.fn.Return<Task, unknown> {
  const { parents, link, keys, owners } = groups
  const use = (found: Related): Erased =>
    Effect.sync(() => {
      for (const { owner, cells } of found) {
        for (const { row } of owners[owner]!)
          (row._count as Record<string, number>)[link.name]! += link.load ? 1 : Number(cells[0])
      }
    })
  if (link.load) {
    const load = groups.load ?? (yield* callLoad(link, keys))
    return { query: yield* planLoad(link, keys, { $fields: [] }, load), use }
  }
  const table = link.to()
  const filter = {
    table,
    where: all(yield* resolveRelatedScope(table), table.present),
    scopes: new Map(),
    parents,
    link,
    keys,
  }
  return { query: fetch(filter, (database) => database.countRelated(filter)), use }
})

export const include = Effect.fnUntraced(function* (
  parents: ReadonlyArray<Loaded>,
  selection: Selection,
  budget: Budget,
): Effect.fn.Return<void, unknown> {
  const { table, includes, counts } = selection
  const tasks: Array<Task> = []
  const included = new Map<string, Groups>()
  for (const [name, below] of relationsIn(includes)) {
    const groups = groupByKey(parents, selection, name)
    included.set(name, groups)
    for (const { row } of parents) row[name] = groups.link.many ? [] : null
    if (groups.keys.length > 0) tasks.push(yield* planRows(groups, below, budget))
  }
  if (counts) for (const { row } of parents) row._count = Object.fromEntries(counts.map((name) => [name, 0]))
  for (const name of counts ?? []) {
    const groups = included.get(name) ?? groupByKey(parents, selection, name)
    if (groups.keys.length > 0) tasks.push(yield* planCount(groups))
  }
  if (tasks.length === 0) return

  // The queries of one level do not depend on each other. Two at a time leave the pool to other calls.
  const mayOverlap = tasks.length > 1 && (yield* table.connect).mayOverlap(yield* Effect.context())
  const answers = yield* Effect.forEach(tasks, ({ query, use }) => Effect.map(query, (found) => ({ found, use })), {
    concurrency: mayOverlap ? 2 : 1,
  })
  for (const { found, use } of answers) yield* use(found)
})
