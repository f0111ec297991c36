/** A database's tables, with their keys and with what fills each column. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { makesIds, type TableColumn, unquote } from "../../sql/catalog.ts"
import { chooseForDatabase } from "../../sql/databases.ts"
import { getDialect } from "../../sql/dialect.ts"
import { mysql } from "../../sql/mysql/survey.ts"
import { postgres } from "../../sql/postgres/survey.ts"
import { sqlite } from "../../sql/sqlite/survey.ts"
import { type Fit, type Listed, readTexts, type Survey } from "../../sql/survey.ts"
import { literal } from "./names.ts"

export interface Column extends Fit, Pick<TableColumn, "declared"> {
  readonly name: string
  readonly nullable: boolean
  /** How the database fills it, if it does. */
  readonly filled: TableColumn["generated"] | "default"
  /** Whether a trigger may put another value in the place of the caller's. */
  readonly isRewritten: boolean
}

interface ForeignKey {
  readonly columns: ReadonlyArray<string>
  readonly target: string
  readonly targetColumns: ReadonlyArray<string>
  /** Its last column is a period that the target's must cover, not equal. */
  readonly hasPeriod: boolean
  /** Some rows may lead nowhere. */
  readonly isUnchecked: boolean
}

export interface Table extends Listed {
  readonly columns: ReadonlyArray<Column>
  /** Empty where there is none. */
  readonly primaryKey: ReadonlyArray<string>
  readonly uniqueKeys: ReadonlyArray<ReadonlyArray<string>>
  readonly foreignKeys: ReadonlyArray<ForeignKey>
  /** The rules and triggers that may do something else in the place of a write. */
  readonly diversions: ReadonlyArray<string>
}

const assignment = /(?:\b(?:set|begin|then|else)\s|[;,])\s*new\.("[^"]+"|`[^`]+`|[\p{L}\d_$]+)\s*:?=(?=([^;]*))/giu

/** The SQL that a trigger's code gives to a column of the new row. */
const findAssigned = (code: string, column: string): string | undefined =>
  [...code.replace(/--.*/g, "").matchAll(assignment)].find(
    ([, name = ""]) => unquote(name).toLowerCase() === column.toLowerCase(),
  )?.[2]

const readTable = Effect.fnUntraced(function* (
  sql: SqlClient,
  survey: Survey,
  table: Listed,
): Effect.fn.Return<Table, SqlError> {
  const catalog = yield* getDialect(sql).readCatalog(table.quoted)
  const fits = yield* survey.fit(table, catalog)
  const keys = Map.groupBy(yield* readTexts(survey.keys(table)), ([name]) => name)
  const references = Map.groupBy(yield* readTexts(survey.foreignKeys(table)), ([name]) => name)
  const triggers = yield* readTexts(survey.triggers(table))

  const pick = (rows: ReadonlyArray<ReadonlyArray<string>>, at: number): Array<string> =>
    rows.map((row) => row[at] ?? "")
  const primaryKey = pick(keys.get("PRIMARY") ?? [], 1)
  keys.delete("PRIMARY")
  const code = pick(triggers, 2).join(";")
  const columns = catalog.map(({ column: name, declared, notNull, refusesNull, initial, generated }, at): Column => {
    const assigned = findAssigned(code, name)
    const byDefault = (initial ?? assigned) === undefined ? undefined : "default"
    const byTrigger = survey.returnsIds && makesIds(assigned ?? "") ? "serial" : undefined
    const fit = fits[at]!
    const needsText = primaryKey.includes(name) && (fit.depth || fit.kind === "json")
    return {
      ...(needsText ? { kind: "text", note: "is part of the id, so it is read and written as text" } : fit),
      name,
      declared,
      nullable: !notNull && !refusesNull && !primaryKey.includes(name),
      filled: generated ?? byTrigger ?? byDefault,
      isRewritten: assigned !== undefined && !(generated ?? byTrigger),
    }
  })
  const foreignKeys = [...references.values()].map((parts): ForeignKey => {
    const [, , target = "", , flaw] = parts[0] ?? []
    return {
      columns: pick(parts, 1),
      target,
      targetColumns: pick(parts, 3),
      hasPeriod: flaw === "period",
      isUnchecked: flaw === "unchecked",
    }
  })
  const uniqueKeys = [...keys.values()].map((parts) => pick(parts, 1))
  const diversions = triggers.filter(([, when]) => when === "instead")
  return { ...table, columns, primaryKey, uniqueKeys, foreignKeys, diversions: pick(diversions, 0) }
})

const leaveOut = (table: Listed, problem: string): Effect.Effect<Table> =>
  Effect.succeed({ ...table, problem, columns: [], primaryKey: [], uniqueKeys: [], foreignKeys: [], diversions: [] })

export const readAllTables = Effect.fnUntraced(function* (sql: SqlClient): Effect.fn.Return<Array<Table>, SqlError> {
  const survey = chooseForDatabase(sql, { sqlite, postgres, mysql })(sql)
  return yield* Effect.forEach(yield* survey.tables, (table) => {
    if (table.problem) return leaveOut(table, table.problem)
    return readTable(sql, survey, table).pipe(
      Effect.catchIf(
        ({ reason }) => survey.isOfTable(reason.cause as Error),
        ({ reason }) => leaveOut(table, `the database says ${literal((reason.cause as Error).message)}`),
      ),
      Effect.timeoutOrElse({ duration: "1 minute", orElse: () => leaveOut(table, "it gave no answer in a minute") }),
    )
  })
})
