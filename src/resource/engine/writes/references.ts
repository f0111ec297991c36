/** With `checkReferences`, the key of a belongsTo has to name a row in its target's scope. */
import * as Effect from "effect/Effect"
import { runRules } from "../../../core/toolkit/actions/derive.ts"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import type { Erased } from "../../../shared/erased.ts"
import { type Key, Refusal, type Values } from "../../driver.ts"
import { convertKey, getId } from "../../queries/joins.ts"
import { findReach } from "../access.ts"
import { isJoinable } from "../paths.ts"
import { callLoad, planLoad } from "../reads/loaded.ts"
import type { Table, TableLink } from "../table.ts"

/** It is the same for a row of another's as for none, so it tells nothing. */
export class MissingReference extends Refusal {}

/** The checked relations whose key has one of these columns. */
export const listReferences = (table: Table, isWritten: (column: Column) => boolean): Array<TableLink> => {
  if (!table.options.checkReferences) return []
  const links = [...table.visible.links.values()] as Array<TableLink>
  return links.filter(({ many, own }) => !many && own.some(isWritten))
}

const countFound = Effect.fnUntraced(function* (
  table: Table,
  link: TableLink,
  keys: ReadonlyArray<Key>,
): Effect.fn.Return<number, unknown> {
  if (link.load) {
    const query = yield* planLoad(link, keys, { $fields: [] }, yield* callLoad(link, keys))
    return (yield* query).length
  }
  const target = link.to()
  const { scope, rules = [] } = target.options
  // A caller may point at a row that they may not read, so only the rules that every action has come before the scope.
  const where = yield* runRules(target.name, scope ? rules : [], {}, () => findReach(target))
  const database = yield* target.connect
  const parents = isJoinable(table, link) ? table : undefined
  return (yield* database.countRelated({ table: target, where, scopes: new Map(), parents, link, keys })).length
})

/** Each row has all the columns of the link's key that are not null. */
export const checkReference = (table: Table, link: TableLink, rows: ReadonlyArray<Values>): Erased => {
  const readKey = (values: Values): Key => link.own.map((column) => values.get(column) ?? null)
  const given = rows.map((values) => convertKey(getId(link), readKey(values))).filter((key) => !key.includes(null))
  const keys = [...new Map(given.map((key) => [JSON.stringify(key), key])).values()]
  if (keys.length === 0) return Effect.void
  return Effect.filterOrFail(
    countFound(table, link, keys),
    (found) => found === keys.length,
    () => new MissingReference({ kind: "foreignKey", columns: link.own }),
  )
}

export const checkNewReferences = Effect.fnUntraced(function* (table: Table, rows: ReadonlyArray<Values>) {
  for (const link of listReferences(table, () => true)) {
    const given = rows.filter((values) => link.own.some((column) => values.has(column)))
    const unknown = link.own.find((column) => !column.nullable && given.some((values) => !values.has(column)))
    if (unknown)
      throw new TypeError(
        `${table.owner}: checkReferences needs ${unknown.name} from the caller or the scope, to check ${link.name}`,
      )
    yield* checkReference(table, link, given)
  }
})
