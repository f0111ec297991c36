/** From a database's error to a Refusal. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { SqlClient } from "effect/sql/SqlClient"
import { isSqlError } from "effect/sql/SqlError"
import { getRowSupport } from "../../../sql/rows/databases.ts"
import { isNamed } from "../../../sql/rows/names.ts"
import type { Refusal as SqlRefusal } from "../../../sql/rows/refusal.ts"
import { getSqlTable } from "../../../sql/table.ts"
import { Refusal, type StoredTable, type Values } from "../../driver.ts"

const hasLoneSurrogate = (json: unknown): boolean =>
  typeof json === "string"
    ? !json.isWellFormed()
    : Predicate.isObjectOrArray(json) && Object.entries(json).flat().some(hasLoneSurrogate)

const refusalsByTag: Readonly<Record<string, SqlRefusal>> = {
  UniqueViolation: { kind: "unique" },
  ConstraintError: { kind: "check" },
}

export const explain = Effect.fnUntraced(function* (
  sql: SqlClient,
  table: StoredTable,
  error: unknown,
  sent: ReadonlyArray<Values>,
): Effect.fn.Return<Refusal | undefined> {
  // A server in trouble is asked nothing more.
  if (!isSqlError(error) || error.isRetryable) return undefined
  const { cause, _tag } = error.reason
  const sqlTable = yield* Effect.orElseSucceed(getSqlTable(sql, table.storedName), () => undefined)
  if (!sqlTable || !(cause instanceof Error)) return undefined
  const refusal =
    getRowSupport(sql).readRefusal(cause, { sql, sqlTable, rows: sent.toReversed() }) ?? refusalsByTag[_tag]
  if (!refusal) return undefined

  const names = refusal.columns && sent.length > 0 ? yield* Effect.orElseSucceed(refusal.columns, () => []) : []
  const columns = [...table.columns.values()].filter((column) =>
    names.some((name) => isNamed(sql, sqlTable, column, name)),
  )
  if (refusal.isGuess && columns.length === 0) return undefined
  // MariaDB's JSON type is text with a check, which half an emoji fails.
  const unfit = refusal.kind === "check" && columns.find((column) => hasLoneSurrogate(sent.at(-1)?.get(column)))
  return new Refusal(unfit ? { kind: "misfit", columns: [unfit] } : { kind: refusal.kind, columns })
})
