/** The rows of the table between two resources, which is in the target's database. */
import * as Effect from "effect/Effect"
import { Conflict } from "../../../core/errors.ts"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Key, Pair } from "../../driver.ts"
import { clearTable } from "../cache.ts"
import { hasKey } from "../keys.ts"
import { isJoinable } from "../paths.ts"
import type { Join, Table } from "../table.ts"
import { toClientError } from "./refusals.ts"
import { findRefusal } from "./transaction.ts"

const makePair = (table: Table, link: Join, own: Key, other: Key): Pair => {
  const { through } = link
  if (!through) throw new TypeError(`The relation ${link.name} has no join table`)
  const given = [...own, ...other]
  const values = new Map<Column, unknown>()
  for (const [index, column] of [...link.other(), ...through.to()].entries()) {
    // A column that both ids have, such as a tenant, is written once.
    const same = [...values.keys()].find(({ name }) => name === column.name)
    if (!same) values.set(column, given[index])
    else if (values.get(same) !== given[index])
      throw new TypeError(`The two ids of ${link.name} differ in a column that they share`)
  }
  const target = link.to()
  const comesFirst =
    isJoinable(table, link) && JSON.stringify([table.storedName, own]) < JSON.stringify([target.storedName, other])
  const end = comesFirst
    ? { table, where: hasKey(table.key, own) }
    : { table: target, where: hasKey(target.key, other) }
  return { table: through.table, values, end }
}

/** True if it has added or removed a row. */
export const setLinked = (table: Table, link: Join, own: Key, other: Key, isLinked: boolean): Erased<boolean> =>
  Effect.flatMap(link.to().connect, (database) => {
    const pair = makePair(table, link, own, other)
    const write = Effect.suspend(() => (isLinked ? database.link(pair) : database.unlink(pair)))
    const work = Effect.tap(write, clearTable(pair.table))
    return Effect.catchCause(
      Effect.flatMap(database.canRollBack, (canRollBack) => (canRollBack ? database.transaction(work) : work)),
      Effect.fnUntraced(function* (cause) {
        const refusal = yield* findRefusal({ table, database, sent: [new Map()] }, cause)
        if (!refusal) return yield* Effect.failCause(cause)
        if (refusal.kind !== "unique") return yield* toClientError(table, refusal, false)
        return yield* new Conflict({ message: `A unique index of ${pair.table} refuses this link` })
      }),
    )
  })
