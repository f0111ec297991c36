/** What a SELECT asks for, and how each cell of its answer is read. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { invalid } from "../../../core/toolkit/input.ts"
import type { Erased } from "../../../shared/erased.ts"
import { getDialect, type Ref } from "../../../sql/dialect.ts"
import { getRowSupport } from "../../../sql/rows/databases.ts"
import type { Cells } from "../../driver.ts"

export interface Output {
  /** SQL with no parameters. */
  readonly text: string
  /** Gives the JSON form. */
  readonly read: (cell: unknown) => unknown
}

export const makeOutput = (sql: SqlClient, select: Fragment, read: Output["read"]): Output => ({
  text: sql`${select}`.compile()[0],
  read,
})

const columnOutputs = new WeakMap<Ref, Output>()

export const columnOutput = (sql: SqlClient, ref: Ref): Output => {
  const known = columnOutputs.get(ref)
  if (known) return known
  const output = makeOutput(sql, getDialect(sql).select(ref), getDialect(sql).reader(ref))
  columnOutputs.set(ref, output)
  return output
}

export const numberOutput = (text: string): Output => ({ text, read: Number })

export const listOutputs = (sql: SqlClient, outputs: ReadonlyArray<Output>): Fragment =>
  sql.literal(outputs.map(({ text }) => text).join(", "))

export const readCells = (outputs: ReadonlyArray<Output>, rows: ReadonlyArray<Cells>): ReadonlyArray<Cells> => {
  // In place, as nothing else has the driver's rows.
  for (const cells of rows as Array<Array<unknown>>)
    for (let index = 0; index < outputs.length; index++) cells[index] = outputs[index]!.read(cells[index])
  return rows
}

export const fetchCells = (
  sql: SqlClient,
  statement: Fragment,
  outputs: ReadonlyArray<Output>,
  mayBeSmall?: boolean,
): Erased<ReadonlyArray<Cells>> => {
  const { run, lacksCharacter } = getRowSupport(sql)
  return Effect.mapBoth(run(statement, mayBeSmall), {
    onSuccess: (rows) => readCells(outputs, rows),
    onFailure: (error) =>
      lacksCharacter?.(error)
        ? invalid([{ path: [], message: "A value has a character that the database lacks", tag: "unstorable" }])
        : error,
  })
}
