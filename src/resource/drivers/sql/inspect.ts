/** What the catalogue says of a table, in the terms that every driver has. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import type { StoredType, TableColumn } from "../../../sql/catalog.ts"
import { getDialect } from "../../../sql/dialect.ts"
import { readTexts } from "../../../sql/survey.ts"
import { makeSurvey } from "../../../sql/surveys.ts"
import { quoted, readSqlTable } from "../../../sql/table.ts"
import type { ColumnFacts, TableFacts } from "../../driver.ts"
import { findUniqueKeys } from "./keys.ts"

/** A join converts text, so that has none. */
const families: Partial<Record<StoredType, string>> = {
  integer: "number",
  decimal: "number",
  uuid: "uuid",
  date: "time",
  datetime: "time",
  instant: "time",
}

/** No trigger's code is understood. One that names a column of the new row may well fill it. */
const namesColumn = (code: string, column: string): boolean =>
  new RegExp(`\\bnew\\.["\`]?${column.replace(/\W/g, "\\$&")}(?!\\w)`, "i").test(code)

const findFilling = ({ column, initial, generated, notNull }: TableColumn, triggers: string): ColumnFacts["filled"] => {
  if (generated) return generated
  if (namesColumn(triggers, column)) return "trigger"
  // MariaDB spells out that a column has no default.
  return initial === undefined || (!notNull && /^NULL(::|$)/.test(initial)) ? undefined : "default"
}

export const inspect = Effect.fnUntraced(function* (
  sql: SqlClient,
  storedName: string,
  asked: ReadonlyArray<Column>,
): Effect.fn.Return<TableFacts | undefined, unknown> {
  const sqlTable = yield* readSqlTable(sql, storedName)
  if (sqlTable.catalog.length === 0) return undefined
  const survey = makeSurvey(sql)
  const table = { quoted: quoted(sql, storedName) }
  const [traits = []] = yield* readTexts(survey.traits(table))
  const isView = traits[0] === "true"
  const keyParts = yield* readTexts(survey.keys(table))
  const triggers = (yield* readTexts(survey.triggers(table))).map(([, , code]) => code).join(";")

  const toFacts = (stored: TableColumn): ColumnFacts => {
    const { column: name, declared, type, labels } = stored
    const isPrimary = keyParts.some(([key, part]) => key === "PRIMARY" && part === name)
    const refusesNull = Boolean(stored.notNull || stored.refusesNull || isPrimary)
    const filled = findFilling(stored, triggers)
    // MariaDB cannot declare a computed column NOT NULL.
    const isUnknown = isView || (filled === "always" && !refusesNull)
    return {
      name,
      declared,
      family: families[type],
      // A ? may stand for another character.
      labels: type === "enum" && !labels?.some((label) => label.includes("?")) ? labels : undefined,
      isNullable: isUnknown ? undefined : !refusesNull,
      isRequired: !isView && refusesNull && !filled,
      filled,
    }
  }
  const refs = asked.map((column) => sqlTable.ref(undefined, column))
  const found = refs.flatMap((ref) => {
    const stored = sqlTable.catalog.find((each) => each === ref.stored)
    return stored ? [[ref.column, { ...toFacts(stored), canHoldField: getDialect(sql).canHold(ref) }] as const] : []
  })
  return {
    isView,
    maySample: !isView && traits[1] === "true",
    columns: new Map(found),
    otherColumns: sqlTable.catalog.filter((stored) => !refs.some((ref) => ref.stored === stored)).map(toFacts),
    uniqueKeys: yield* findUniqueKeys(sql, storedName, asked),
    isComplete: true,
  }
})
