/** The links that a query follows, and their keys. */
import type { Column } from "../../core/toolkit/columns/column.ts"
import { convertToKind } from "../../core/toolkit/columns/kinds.ts"
import { all, type Condition, getLinks, type Order, testsIn } from "../../criteria/toolkit/condition.ts"
import { identify } from "../../criteria/toolkit/predicate.ts"
import type { Cells, Group, Join, Key, Scopes } from "../driver.ts"

/** With those inside quantifiers, and those that their scopes follow. */
export const listJoins = (where: Condition, order: ReadonlyArray<Order>, scopes?: Scopes): Array<Join> => {
  const joins: Array<Join> = []
  for (const test of [...testsIn(where), ...order]) {
    for (const link of getLinks(test) as ReadonlyArray<Join>) {
      const scope = scopes?.get(link)
      joins.push(link, ...(scope ? listJoins(scope, []) : []))
    }
    if (!("target" in test)) joins.push(...listJoins(test.of, [], scopes))
  }
  return joins
}

/** What a row has to fit for a link to lead to it. */
export const getScope = (scopes: Scopes | undefined, link: Join): Condition =>
  all(link.to().present ?? all(), scopes?.get(link) ?? all())

/** For what follows links as a sort does. */
export const toOrder = (groups: ReadonlyArray<Group>): Array<Order> =>
  groups.map(({ target }) => ({ target, direction: 1 }))

/** The columns of the id that a link goes by: of its own row, or of the one that it leads to. */
export const getId = (link: Pick<Join, "many" | "own" | "other">): ReadonlyArray<Column> =>
  link.many ? link.own : link.other()

/** A key as these columns have it. */
export const convertKey = (columns: ReadonlyArray<Column>, key: Key): Key =>
  columns.map((column, part) => convertToKind(column, key[part]))

/** The columns of a row that decide a condition: those that are tested, and the keys of the links that it follows. */
export const listDecidingColumns = (condition: Condition): ReadonlyArray<Column> =>
  testsIn(condition).flatMap(
    (test) => (getLinks(test)[0] as Join | undefined)?.own ?? ("target" in test ? [test.target.column] : []),
  )

/** Gives one value for the rows that are equal in `key`. Their cells are those of `columns`. */
export const makeIdentifier = (
  key: ReadonlyArray<Column>,
  columns: ReadonlyArray<Column>,
): ((cells: Cells) => unknown) => {
  const parts = key.map((column) => {
    const index = columns.indexOf(column)
    return (cells: Cells): ReturnType<typeof identify> => identify(column, cells[index])
  })
  const [only, second] = parts
  return only && !second ? only : (cells) => JSON.stringify(parts.map((read) => read(cells)?.toString()))
}
