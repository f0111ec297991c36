/** Whether the keys that a relation joins by are there, and can be compared. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import type { Database, TableFacts } from "../../driver.ts"
import type { Join, Table } from "../table.ts"
import { findUnusable } from "./columns.ts"

/** One side of a join. */
interface Side {
  readonly storedName: string
  readonly facts: TableFacts
  readonly key: ReadonlyArray<Column>
}

const listUnusable = ({ storedName, facts, key }: Side): Array<string> =>
  key.flatMap((column) => findUnusable(storedName, facts, column) ?? [])

const compareKeys = (near: Side, far: Side): Array<string> =>
  Arr.zip(near.key, far.key).flatMap(([nearColumn, farColumn]) => {
    const one = near.facts.columns.get(nearColumn)
    const other = far.facts.columns.get(farColumn)
    if (!one?.family || !other?.family || one.family === other.family) return []
    return `${near.storedName}.${one.name} (${one.declared}) cannot be compared with ${far.storedName}.${other.name} (${other.declared})`
  })

/** The table's own columns have been checked as its fields. */
export const checkRelation = Effect.fnUntraced(function* (
  inspect: NonNullable<Database["inspect"]>,
  table: Table,
  facts: TableFacts,
  { own, to, other, through }: Join,
): Effect.fn.Return<Array<string>, unknown> {
  const start: Side = { storedName: table.storedName, facts, key: own }
  const { storedName } = to()
  const key = through ? to().key : other()
  const target = yield* inspect(storedName, key)
  if (!target) return [`There is no table ${storedName}`]
  const end: Side = { storedName, facts: target, key }
  if (!through) return [...listUnusable(end), ...compareKeys(start, end)]

  const between = yield* inspect(through.table, [...other(), ...through.to()])
  if (!between) return [...listUnusable(end), `There is no join table ${through.table}`]
  const entrance: Side = { storedName: through.table, facts: between, key: other() }
  const exit: Side = { ...entrance, key: through.to() }
  return [...[entrance, exit, end].flatMap(listUnusable), ...compareKeys(start, entrance), ...compareKeys(exit, end)]
})
