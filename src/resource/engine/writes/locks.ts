/** Keeping a write from resting on a row that has changed: by a lock, by its version, or by comparing as it writes. */
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import { Conflict, Unavailable } from "../../../core/errors.ts"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { all, type Condition } from "../../../criteria/toolkit/condition.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Key } from "../../driver.ts"
import { hasSameKey, notFound } from "../keys.ts"
import type { Row } from "../reads/selection.ts"
import type { Table } from "../table.ts"
import { load } from "./rowAccess.ts"
import type { Writing } from "./transaction.ts"

/** Sees the row once it is locked, and may refuse the write. */
export type Precondition = (row: Row) => Erased

export const lockRow = (table: Table, where: Condition, key: Key, precondition: Precondition): Erased<Row> =>
  Effect.flatMap(load(table, where, true), (row) =>
    row ? Effect.as(precondition(row), row) : Effect.fail(notFound(table, key)),
  )

/**
 * Fails if `given` has another version than the row. It gives what the row still has to fit as it is written, which
 * matters where there are no locks: to have that version, and the same values in `deciding`.
 */
export const checkVersion = (
  { table, canRollBack }: Writing,
  row: Row,
  given: Row,
  deciding: ReadonlyArray<Column> = [],
): Erased<Condition> => {
  const version = table.version && given[table.version.name] !== undefined ? [table.version] : []
  const stale = version.find(({ name }) => given[name] !== row[name])
  if (stale) {
    const message = `The row of ${table.name} has changed since that ${stale.name}. Read it again`
    return Effect.fail(new Conflict({ message, fields: [stale.name] }))
  }
  return Effect.succeed(canRollBack ? all() : hasSameKey([...version, ...deciding], row))
}

/** The row had changed when it was to be written. Only a database with no locks lets that happen. */
export class Outdated extends Data.TaggedError("Outdated") {}

export const whileOutdated = <A>(write: Erased<A>, times = 100): Erased<A> =>
  Effect.catchIf(
    write,
    (error) => error instanceof Outdated,
    () =>
      times > 0 ? whileOutdated(write, times - 1) : new Unavailable({ message: "Other writes keep changing the row" }),
  )
