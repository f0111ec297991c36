/** Whether a write would take its row out of the scope, asked without making it. */
import * as Effect from "effect/Effect"
import { Forbidden } from "../../core/errors.ts"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { all, any, type Condition, linksOf, testsIn } from "../../criteria/toolkit/condition.ts"
import { decodedRows, makePredicate } from "../../criteria/toolkit/predicate.ts"
import type { Step } from "../../shared/step.ts"
import type { Key } from "../driver.ts"
import { convertKey, getId, listDecidingColumns } from "../joins.ts"
import type { Row } from "./selection.ts"
import type { Join, Table } from "./table.ts"

export const outsideScope = ({ name }: Table): Forbidden =>
  new Forbidden({ message: `The row would be outside what you may reach in ${name}` })

/** The link that each of a condition's tests follows first, if it is one and the same. */
const findCommonLink = (condition: Condition): Join | undefined => {
  const [link, ...others] = testsIn(condition).map((test) => linksOf(test)[0] as Join | undefined)
  const isCommon = others.every((other) => other === link) && (!link?.many || condition.is === "some")
  return isCommon ? link : undefined
}

/** A condition as it stands for the row that its common link leads to. */
const pastFirstLink = (condition: Condition): Condition => {
  if (condition.is === "not") return { is: "not", of: pastFirstLink(condition.of) }
  if ("target" in condition)
    return { ...condition, target: { ...condition.target, links: condition.target.links.slice(1) } }
  if (condition.is !== "some") return { ...condition, of: condition.of.map(pastFirstLink) }
  return condition.links.length > 1 ? { ...condition, links: condition.links.slice(1) } : condition.of
}

/** Whether a condition through a link holds for a row that has this key. */
const holdsThrough = Effect.fnUntraced(function* (
  parents: Table,
  link: Join,
  condition: Condition,
  own: Key,
): Effect.fn.Return<boolean, unknown> {
  const database = yield* parents.connect
  const keys = [convertKey(getId(link), own)]
  const exists = (where: Condition): Step<boolean> =>
    Effect.map(
      database.countRelated({ table: link.to(), where, scopes: new Map(), parents, link, keys }),
      (counts) => counts.length > 0,
    )
  const holdsWithNone = makePredicate(condition, decodedRows)({})
  if (own.includes(null)) return holdsWithNone
  return (yield* exists(pastFirstLink(condition))) || (holdsWithNone && !(yield* exists(all())))
})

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

  const findKey = Effect.fnUntraced(function* (columns: ReadonlyArray<Column>) {
    const needsStored = current && !columns.every(isWritten)
    const [stored] = needsStored ? yield* database.load({ table, where: current, columns, lock: false }) : []
    return columns.map((column, part) =>
      isWritten(column) ? column.toJson(written[column.name]) : (stored?.[part] ?? null),
    )
  })

  /**
   * Answers the tests of the written values. A new row's other columns get defaults that only the database knows,
   * so their tests are given the benefit of the doubt.
   */
  const answer = (condition: Condition, doubt: boolean): Step<Condition> => {
    const link = findCommonLink(condition)
    if (!link && condition.is === "not") return Effect.map(answer(condition.of, !doubt), (of) => ({ is: "not", of }))
    if (!link && (condition.is === "and" || condition.is === "or")) {
      // Where ids repeat, the tests through one link have to hold for one and the same row.
      const groups = Map.groupBy(condition.of, (part) =>
        findCommonLink(part)?.many === false ? findCommonLink(part) : part,
      )
      const parts = Array.from(groups.values(), (of) => (of.length === 1 ? of[0]! : { ...condition, of }))
      return Effect.map(
        Effect.forEach(parts, (part) => answer(part, doubt)),
        (of) => ({ ...condition, of }),
      )
    }
    const columns = link?.own ?? listDecidingColumns(condition)
    if (!current && !columns.every(isWritten)) return Effect.succeed(constant(doubt))
    if (!columns.some(isWritten)) return Effect.succeed(condition)
    if (!link) return Effect.succeed(constant(makePredicate(condition, decodedRows)(written)))
    return Effect.flatMap(findKey(columns), (key) => Effect.map(holdsThrough(table, link, condition, key), constant))
  }

  const leaves: Condition = { is: "not", of: yield* answer(scope, true) }
  if (!current) return makePredicate(leaves, decodedRows)(written)
  return (yield* database.count({ table, where: all(current, leaves), scopes: new Map() })) > 0
})
