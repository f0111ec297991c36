/** A text column may hold numbers or words, and on SQLite or MongoDB any column may. Only its values tell which. */
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { type Column, isPosition } from "../../../core/toolkit/columns/column.ts"
import { all } from "../../../criteria/toolkit/condition.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Database, TableFacts } from "../../driver.ts"
import type { Table } from "../table.ts"
import type { Finding } from "./error.ts"

const sampleSize = 100

/** A value that only fails a check of the schema, such as its length, is a fault of one row and not of the model. */
const isOfKind = (column: Column, json: unknown): boolean =>
  column.kind === "json" || isPosition(column, json) || Result.isSuccess(column.fromJson()(json))

const hasOwnKind = (database: Database, table: Table, column: Column): Erased<boolean> =>
  Effect.suspend(() => database.load({ table, where: all(), columns: [column], lock: false, limit: sampleSize })).pipe(
    Effect.map((rows) => rows.every(([json]) => isOfKind(column, json))),
    // So a driver tells of a value that it cannot read.
    Effect.catchDefect((defect) => (defect instanceof TypeError ? Effect.succeed(false) : Effect.die(defect))),
  )

export const checkRows = Effect.fnUntraced(function* (
  database: Database,
  table: Table,
  facts: TableFacts,
): Effect.fn.Return<Array<Finding>, unknown> {
  const findings: Array<Finding> = []
  if (!facts.maySample) return findings
  for (const [column, { name, canHoldField }] of facts.columns) {
    // Bytes may be whole files, and a write-only field may be stored in another form.
    if (!canHoldField || column.kind === "bytes" || !table.visible.columns.has(column.name)) continue
    if (yield* hasOwnKind(database, table, column)) continue
    const message = `${table.storedName}.${name} has values of another type than the field's (${column.kind})`
    findings.push({ field: column.name, message })
  }
  return findings
})
