/** What a caller is told when the database refuses a write. Its own message has tables and values, so that stays here. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { Conflict, type InvalidInput } from "../../../core/errors.ts"
import { invalid, type IssuePath } from "../../../core/toolkit/input.ts"
import { mysqlRefusal } from "../../../sql/mysql/refusals.ts"
import { isNamed } from "../../../sql/names.ts"
import { postgresRefusal } from "../../../sql/postgres/refusals.ts"
import type { Refusal } from "../../../sql/refusal.ts"
import { sourceOf } from "../../../sql/source.ts"
import { sqliteRefusal } from "../../../sql/sqlite/refusals.ts"
import { isMysql } from "../../../sql/statements.ts"
import type { Row } from "../../engine/include.ts"
import type { Table } from "../../engine/table.ts"

const misfitAt = (path: IssuePath): InvalidInput =>
  invalid([{ path, message: "A value does not fit its column", tag: "unstorable" }])

/** A row that was sent to the database, and its place in the input. */
export interface Sent {
  readonly values: Row
  readonly path: IssuePath
}

const messageOf = (
  kind: Exclude<Refusal["kind"], "misfit">,
  table: string,
  fields: string,
  isRemoval: boolean,
): string => {
  switch (kind) {
    case "unique":
      return `Another row of ${table} has the same unique value${fields && ` in ${fields}`}`
    case "exclusion":
      return `The row overlaps another of ${table}${fields && ` in ${fields}`}`
    case "foreignKey":
      if (isRemoval) return `Other rows still refer to this row of ${table}`
      return fields
        ? `The row of ${table} refers by ${fields} to one that does not exist`
        : `The row of ${table} refers to one that does not exist, or others still refer to it`
    case "notNull":
      return fields ? `The row of ${table} needs a value for ${fields}` : `The row breaks a constraint of ${table}`
    case "check":
      return `The row breaks a constraint of ${table}${fields && ` on ${fields}`}`
    case "trigger":
      return `The database refuses this change to ${table}`
  }
}

const hasLoneSurrogate = (json: unknown): boolean =>
  typeof json === "string"
    ? !json.isWellFormed()
    : Predicate.isObjectOrArray(json) && Object.entries(json).flat().some(hasLoneSurrogate)

const refusalsByTag: Readonly<Record<string, Refusal>> = {
  UniqueViolation: { kind: "unique" },
  ConstraintError: { kind: "check" },
}

/** For a write that has been undone. `sent` is in the order of sending, and empty for a removal. */
export const toClientError = Effect.fnUntraced(function* (
  table: Table,
  error: SqlError,
  sent: ReadonlyArray<Sent>,
): Effect.fn.Return<SqlError | Conflict | InvalidInput, never, SqlClient> {
  const { cause, _tag } = error.reason
  // A server in trouble is asked nothing more.
  if (!(cause instanceof Error) || error.isRetryable) return error
  const sql = yield* SqlClient
  const source = yield* Effect.orElseSucceed(sourceOf(sql, table.options.table), () => undefined)
  if (!source) return error
  const columns = [...table.all.columns.values()]
  const rows = sent
    .toReversed()
    .map(
      ({ values }) =>
        new Map(
          columns
            .filter(({ name }) => values[name] !== undefined)
            .map((column) => [column, column.toJson(values[column.name])]),
        ),
    )
  const read = sql.onDialectOrElse({
    pg: () => postgresRefusal,
    mysql: () => mysqlRefusal,
    orElse: () => sqliteRefusal,
  })
  const refusal = read(cause, { sql, source, rows }) ?? refusalsByTag[_tag]
  if (!refusal) return error

  const names = refusal.columns && sent.length > 0 ? yield* Effect.orElseSucceed(refusal.columns, () => []) : []
  const named = columns.filter((column) => names.some((name) => isNamed(sql, source, column, name)))
  // The store sees hidden fields, but its errors reach callers too.
  const fields = named.map(({ name }) => name).filter((name) => !table.options.writeOnly?.includes(name))
  const path = sent.at(-1)?.path ?? []
  if (refusal.kind === "misfit") return misfitAt([...path, ...fields])
  // MariaDB's JSON type is text with a check, which half an emoji fails.
  const unfit =
    refusal.kind === "check" && isMysql(sql) && named.find((column) => hasLoneSurrogate(rows[0]?.get(column)))
  if (unfit) return misfitAt([...path, ...fields.filter((name) => name === unfit.name)])
  const message = messageOf(refusal.kind, table.name, fields.join(" and "), sent.length === 0)
  return new Conflict({ message, ...(fields.length > 0 && { fields }) })
})
