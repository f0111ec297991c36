import * as Effect from "effect/Effect"
import { namesIn } from "../rows/definitions.ts"
import { isNamed, compileText } from "../rows/names.ts"
import type { Attempt, Columns, DriverError, ReadRefusal, Refusal } from "../rows/refusal.ts"
import { withTransaction } from "../transaction.ts"

const kinds: Readonly<Record<string, Refusal["kind"]>> = {
  "23001": "foreignKey",
  "23502": "notNull",
  "23503": "foreignKey",
  "23505": "unique",
  "23P01": "exclusion",
}

/** The error may be about a partition of the table, or about another table that a trigger has written to. */
const constrained = (
  { schema, table, column = "", constraint: name = "" }: DriverError,
  { sql, sqlTable }: Attempt,
): Columns => {
  const parts = sql`
    WITH refused AS (
      SELECT r.oid FROM pg_class r JOIN pg_namespace n ON n.oid = r.relnamespace
      WHERE n.nspname = ${schema} AND r.relname = ${table} AND to_regclass(${compileText(sql, sqlTable.sql)})
        IN (SELECT r.oid::regclass UNION SELECT relid FROM pg_partition_ancestors(r.oid)))
    SELECT quote_ident(attname), attnum::int FROM refused JOIN pg_attribute ON attrelid = refused.oid
    WHERE attname = ${column} OR attnum IN (
      SELECT unnest(conkey) FROM pg_constraint WHERE conrelid = refused.oid AND conname = ${name} AND contype IN ('c', 'f'))
    UNION ALL
    SELECT pg_get_indexdef(indexrelid, part, true), part
    FROM refused JOIN pg_index ON indrelid = refused.oid JOIN pg_class i ON i.oid = indexrelid, generate_series(1, indnkeyatts) part
    WHERE i.relname = ${name}
    ORDER BY 2`
  return Effect.map(withTransaction(sql, parts.values), (rows) => rows.flatMap(([text]) => namesIn(String(text))))
}

/** PostgreSQL does not say which value a type has refused, so each is offered to its column's type again. */
const misfit = Effect.fnUntraced(function* (
  { code }: DriverError,
  { sql, sqlTable, rows: [row = new Map()] }: Attempt,
) {
  const types = yield* withTransaction(
    sql,
    sql`SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute
      WHERE attrelid = to_regclass(${compileText(sql, sqlTable.sql)}) AND attnum > 0`.values,
  )
  for (const [column, v] of row) {
    const [name, type] = types.find(([name]) => isNamed(sql, sqlTable, column, String(name))) ?? []
    if (typeof type !== "string" || column.kind === "bytes") continue
    // A cast would cut text that is too long.
    const offer = sql`SELECT 1 FROM json_to_record(${JSON.stringify({ v })}::text::json) AS r(v ${sql.literal(type)})`
    const isRefused = yield* Effect.match(withTransaction(sql, offer.values), {
      onSuccess: () => false,
      onFailure: ({ reason }) => (reason.cause as DriverError | undefined)?.code === code,
    })
    if (isRefused) return [String(name)]
  }
  return []
})

export const postgresRefusal: ReadRefusal = (error, attempt) => {
  const code = String(error.code)
  if (code.startsWith("23")) {
    let columns = error.table ? constrained(error, attempt) : undefined
    if (!error.table && error.dataType) columns = misfit(error, attempt)
    return { kind: kinds[code] ?? "check", ...(columns && { columns }) }
  }
  // A division by zero inside a function is that function's bug, and a sequence that has run out is nobody's value.
  if (code.startsWith("22") && code !== "2200H" && !(code === "22012" && error.where))
    return { kind: "misfit", columns: misfit(error, attempt) }
  // A value that is too long for its index.
  if (
    code === "54000" &&
    /^(index_form_tuple|_bt_check_third_page|GinFormTuple|gistSplit|spgdoinsert)/.test(String(error.routine))
  )
    return { kind: "misfit", ...(error.table && { columns: constrained(error, attempt) }) }
  // A view's WITH CHECK OPTION.
  if (code === "44000") return { kind: "check" }
  // Row-level security. A missing privilege has the same code, and is the server's fault.
  if (code === "42501" && error.routine === "ExecWithCheckOptions") return { kind: "trigger" }
  // RAISE may give any code. These classes stand for trouble in the server, or ask for another try.
  const isRaised = code === "P0001" || (error.routine === "exec_stmt_raise" && !/^(08|40|5[3-8]|XX)/.test(code))
  if (isRaised) return { kind: "trigger" }
  // A type may refuse a value by any code: ltree gives a syntax error, and tsvector a limit of the program.
  if (!/^(0A|3F|42|54|XX000)/.test(code)) return undefined
  return { kind: "misfit", columns: misfit(error, attempt), isGuess: true }
}
