/** The links that a query follows, and their keys. */
import type { Column } from "../core/toolkit/columns/column.ts"
import { asKindOf } from "../core/toolkit/columns/kinds.ts"
import { type Condition, linksOf, type Order, testsIn } from "../criteria/toolkit/condition.ts"
import { type Join, type Key, type Scopes } from "./driver.ts"

/** With those inside quantifiers, and those that their scopes follow. */
export const listJoins = (where: Condition, order: ReadonlyArray<Order>, scopes?: Scopes): Array<Join> => {
  const joins: Array<Join> = []
  for (const test of [...testsIn(where), ...order]) {
    for (const link of linksOf(test) as ReadonlyArray<Join>) {
      const scope = scopes?.get(link)
      joins.push(link, ...(scope ? listJoins(scope, []) : []))
    }
    if (!("target" in test)) joins.push(...listJoins(test.of, [], scopes))
  }
  return joins
}

/** The columns of the id that a link goes by: of its own row, or of the one that it leads to. */
export const getId = (link: Pick<Join, "many" | "own" | "other">): ReadonlyArray<Column> =>
  link.many ? link.own : link.other()

/** A key as these columns have it. */
export const convertKey = (columns: ReadonlyArray<Column>, key: Key): Key =>
  columns.map((column, part) => asKindOf(column, key[part]))

/** The columns of a row that decide a condition: those that are tested, and the keys of the links that it follows. */
export const listDecidingColumns = (condition: Condition): ReadonlyArray<Column> =>
  testsIn(condition).flatMap(
    (test) => (linksOf(test)[0] as Join | undefined)?.own ?? ("target" in test ? [test.target.column] : []),
  )
