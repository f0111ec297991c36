/** One row by its id. Ids may repeat across scopes, so every statement has both the id and the scope. */
import * as Effect from "effect/Effect"
import { Conflict, Forbidden, type InvalidInput, NotFound } from "../../core/errors.ts"
import { invalidAt, type IssuePath } from "../../core/toolkit/input.ts"
import { type Column, unstorable } from "../../criteria/toolkit/column.ts"
import { among, type Condition, targetsIn } from "../../criteria/toolkit/condition.ts"
import type { Target } from "../../criteria/toolkit/model.ts"
import { predicateOf } from "../../criteria/toolkit/predicate.ts"
import { fromDriver } from "../../criteria/toolkit/sql/dialects.ts"
import { decodeRow } from "../../criteria/toolkit/sql/rows.ts"
import { forUpdate } from "../../shared/sql.ts"
import type { Query, Row } from "./read.ts"
import { rowQuery } from "./select.ts"
import type { Join, Table } from "./table.ts"

export const jsonOf = (column: Column, value: unknown, path: IssuePath): Effect.Effect<unknown, InvalidInput> => {
  const json = column.toJson(value)
  const problem = unstorable(column, json)
  return problem ? Effect.fail(invalidAt(path, problem)) : Effect.succeed(json)
}

export const hasId = ({ id: column }: Table, id: unknown): Effect.Effect<Condition, InvalidInput> =>
  Effect.map(jsonOf(column, id, ["id"]), (json) => among({ links: [], column }, [json]))

export const notFound = ({ name, id: column }: Table, id: unknown): NotFound =>
  new NotFound({ message: `There is no ${column.name} ${JSON.stringify(column.toJson(id))} in ${name}` })

export const notUnique = ({ name, id }: Table): string =>
  `More than one row of ${name} has this ${id.name}; the id must be unique within the scope`

export const outsideScope = ({ name }: Table): Forbidden =>
  new Forbidden({ message: `The row would be outside what you may reach in ${name}` })

/** `condition` has the id and the scope. Undefined if no row matches. */
export const load = Effect.fnUntraced(function* (table: Table, condition: Condition, lock: boolean) {
  const { sql, name, test, columns } = yield* rowQuery(table)
  // A write-only column may be stored in another form than it is written in, so it is read only for a check.
  const selected = [...table[table.options.schema.ast.checks ? "all" : "visible"].columns.values()]
  const [cells, other] =
    yield* sql`SELECT ${columns(selected)} FROM ${name} WHERE ${yield* test(condition)} LIMIT 2 ${lock ? forUpdate(sql) : sql``}`
      .values
  if (other) return yield* new Conflict({ message: notUnique(table) })
  return (
    cells &&
    decodeRow(
      table.options.table,
      selected,
      selected.map(({ kind }, index) => fromDriver(kind, cells[index])),
    )
  )
})

/** The column of this table that decides a test: the one that is tested, or the key of the relation that leads there. */
const decidingColumn = ({ links: [link], column }: Target): Column => (link ? (link as Join).own : column)

export const columnsOfScope = (scope: Condition): ReadonlyArray<Column> => targetsIn(scope).map(decidingColumn)

/**
 * A scope with the tests of the written values answered. A new row's other columns get defaults that only the
 * database knows, so their tests are given the benefit of the doubt.
 */
const assume = (condition: Condition, written: Row, isNew: boolean, doubt = true): Condition => {
  if (condition.is === "not") return { is: "not", of: assume(condition.of, written, isNew, !doubt) }
  if (!("target" in condition))
    return { ...condition, of: condition.of.map((part) => assume(part, written, isNew, doubt)) }
  const constant = (holds: boolean): Condition => ({ is: holds ? "and" : "or", of: [] })
  if (written[decidingColumn(condition.target).name] === undefined) return isNew ? constant(doubt) : condition
  return condition.target.links.length > 0 ? condition : constant(predicateOf(condition)(written))
}

/** Whether a new row with these values, or the row of `current` changed to them, would be outside the scope. */
export const wouldLeaveScope: (table: Table, scope: Condition, written: Row, current?: Condition) => Query<boolean> =
  Effect.fnUntraced(function* (table, scope, written, current) {
    if (columnsOfScope(scope).every(({ name }) => written[name] === undefined)) return false
    const { sql, name, test } = yield* rowQuery(table)
    const stays = yield* test(assume(scope, written, !current), written)
    const source = current ? sql`${name} WHERE ${yield* test(current)} AND` : sql`(SELECT 1 AS one) new_row WHERE`
    return (yield* sql`SELECT 1 FROM ${source} (${stays}) IS NOT TRUE LIMIT 1`.values).length > 0
  })
