/** Whether a write would take its row out of the scope, asked without making it. */
import * as Effect from "effect/Effect"
import { Forbidden } from "../../../core/errors.ts"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { all, any, type Condition, type Some } from "../../../criteria/toolkit/condition.ts"
import { decodedRows, makePredicate } from "../../../criteria/toolkit/predicate.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Key } from "../../driver.ts"
import { convertKey, getId, listDecidingColumns } from "../../queries/joins.ts"
import { toQuantifiers } from "../../queries/quantifiers.ts"
import type { Row } from "../reads/selection.ts"
import type { Join, Table } from "../table.ts"

export const outsideScope = ({ name }: Table): Forbidden =>
  new Forbidden({ message: `The row would be outside what you may reach in ${name}` })

const constant = (holds: boolean): Condition => (holds ? all() : any())

/** Whether a new row with these values, or the row of `current` changed to them, would be outside the scope. */
export const wouldLeaveScope = Effect.fnUntraced(function* (
  table: Table,
  scope: Condition,
  written: Row,
  current?: Condition,
): Effect.fn.Return<boolean, unknown> {
  const isWritten = ({ name }: Column): boolean => written[name] !== undefined
  if (!listDecidingColumns(scope).some(isWritten)) return false
  const database = yield* table.connect

  const findKey = Effect.fnUntraced(function* (columns: ReadonlyArray<Column>): Effect.fn.Return<Key, unknown> {
    const needsStored = current && !columns.every(isWritten)
    const [stored = []] = needsStored ? yield* database.load({ table, where: current, columns, lock: false }) : []
    return columns.map((column, part) =>
      isWritten(column) ? column.toJson(written[column.name]) : (stored[part] ?? null),
    )
  })

  const exists = Effect.fnUntraced(function* ({ links, of: where }: Some): Effect.fn.Return<boolean, unknown> {
    const link = links[0] as Join
    const key = convertKey(getId(link), yield* findKey(link.own))
    if (key.includes(null)) return false
    const filter = {
      table: link.to(),
      where: all(where, link.to().present),
      scopes: new Map(),
      parents: table,
      link,
      keys: [key],
    }
    return (yield* database.countRelated(filter)).length > 0
  })

  /**
   * Answers the tests of the written values. A new row's other columns get defaults that only the database knows,
   * so their tests are given the benefit of the doubt.
   */
  const answer = (condition: Condition, doubt: boolean): Erased<Condition> => {
    if (condition.is === "not") return Effect.map(answer(condition.of, !doubt), (of) => ({ is: "not", of }))
    if (!("target" in condition) && condition.is !== "some") {
      const parts = Effect.forEach(condition.of, (part) => answer(part, doubt))
      return Effect.map(parts, (of) => ({ ...condition, of }))
    }
    const columns = listDecidingColumns(condition)
    if (!current && !columns.every(isWritten)) return Effect.succeed(constant(doubt))
    if (!columns.some(isWritten)) return Effect.succeed(condition)
    if (condition.is === "some") return Effect.map(exists(condition), constant)
    return Effect.succeed(constant(makePredicate(condition, decodedRows)(written)))
  }

  const leaves: Condition = { is: "not", of: yield* answer(toQuantifiers(scope), true) }
  if (!current) return makePredicate(leaves, decodedRows)(written)
  return (yield* database.count({ table, where: all(current, leaves), scopes: new Map() })) > 0
})
