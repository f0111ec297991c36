/** One row by its id. Ids may repeat across scopes, so every statement has both the id and the scope. */
import * as Effect from "effect/Effect"
import { Conflict, Forbidden } from "../../core/errors.ts"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { rowDecoder } from "../../core/toolkit/columns/rows.ts"
import { type Condition, linksOf, type Test, testsIn } from "../../criteria/toolkit/condition.ts"
import { predicateOf } from "../../criteria/toolkit/predicate.ts"
import { forUpdate } from "../../sql/statements.ts"
import { columnOutput, listOf, readCells } from "../drivers/sql/cells.ts"
import { rowQuery } from "../drivers/sql/select.ts"
import type { Row } from "./include.ts"
import { describeKey } from "./keys.ts"
import type { Query } from "./read.ts"
import type { Join, Table } from "./table.ts"

export const notUnique = (table: Table): string =>
  `More than one row of ${table.name} has this ${describeKey(table)}; the id must be unique within the scope`

export const outsideScope = ({ name }: Table): Forbidden =>
  new Forbidden({ message: `The row would be outside what you may reach in ${name}` })

export const loadAll = Effect.fnUntraced(function* (table: Table, condition: Condition, lock: boolean, most?: number) {
  const { sql, source, test, ref, dialect } = yield* rowQuery(table)
  // A write-only column may be stored in another form than it is written in, so it is read only for a check.
  const selected = [...table[table.options.schema.ast.checks ? "all" : "visible"].columns.values()]
  const outputs = selected.map((column) => columnOutput(sql, ref(column)))
  const rows = yield* sql`SELECT ${listOf(sql, outputs)} FROM ${source.table} WHERE ${yield* test(condition)}
    ${most ? dialect.page(most, 0) : sql``} ${lock ? forUpdate(sql) : sql``}`.values
  return readCells(outputs, rows).map(rowDecoder(table.options.table, selected))
})

/** `condition` has the id and the scope. Undefined if no row matches. */
export const load = (table: Table, condition: Condition, lock: boolean): Query<Row | undefined> =>
  Effect.flatMap(loadAll(table, condition, lock, 2), ([row, other]) =>
    other ? Effect.fail(new Conflict({ message: notUnique(table) })) : Effect.succeed(row),
  )

/** The columns of this table that decide a test: the one that is tested, or the key of the relation that leads there. */
const decidingColumns = (test: Test): ReadonlyArray<Column> =>
  (linksOf(test)[0] as Join | undefined)?.own ?? ("target" in test ? [test.target.column] : [])

export const columnsOfScope = (scope: Condition): ReadonlyArray<Column> => testsIn(scope).flatMap(decidingColumns)

/**
 * A scope with the tests of the written values answered. A new row's other columns get defaults that only the
 * database knows, so their tests are given the benefit of the doubt.
 */
const assume = (condition: Condition, written: Row, isNew: boolean, doubt = true): Condition => {
  if (condition.is === "not") return { is: "not", of: assume(condition.of, written, isNew, !doubt) }
  if (!("target" in condition) && condition.is !== "some")
    return { ...condition, of: condition.of.map((part) => assume(part, written, isNew, doubt)) }
  const constant = (holds: boolean): Condition => ({ is: holds ? "and" : "or", of: [] })
  if (decidingColumns(condition).some(({ name }) => written[name] === undefined))
    return isNew ? constant(doubt) : condition
  return linksOf(condition).length > 0 ? condition : constant(predicateOf(condition)(written))
}

/** Whether a new row with these values, or the row of `current` changed to them, would be outside the scope. */
export const wouldLeaveScope: (table: Table, scope: Condition, written: Row, current?: Condition) => Query<boolean> =
  Effect.fnUntraced(function* (table, scope, written, current) {
    if (columnsOfScope(scope).every(({ name }) => written[name] === undefined)) return false
    const {
      sql,
      source: { table: name },
      test,
    } = yield* rowQuery(table)
    const stays = yield* test(assume(scope, written, !current), written)
    const source = current ? sql`${name} WHERE ${yield* test(current)} AND` : sql`(SELECT 1 AS one) new_row WHERE`
    return (yield* sql`SELECT 1 FROM ${source} (${stays}) IS NOT TRUE LIMIT 1`.values).length > 0
  })
