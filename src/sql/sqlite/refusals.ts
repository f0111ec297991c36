import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import { getDialect } from "../dialect.ts"
import { namesAfter, namesIn } from "../rows/definitions.ts"
import { isNamed, getTableName } from "../rows/names.ts"
import type { Attempt, Columns, ReadRefusal } from "../rows/refusal.ts"
import { quoteName } from "../statements.ts"

const readDefinition = ({ sql, sqlTable }: Attempt, name: string): Effect.Effect<string, Effect.Error<Columns>> =>
  Effect.map(
    sql`SELECT sql FROM sqlite_master WHERE name = ${name} COLLATE NOCASE
      AND tbl_name = ${getTableName(sql, sqlTable)[0]} COLLATE NOCASE`.values,
    ([row]) => (row?.[0] as string | null | undefined) ?? "",
  )

type KeyPart = readonly [id: number, parent: string, from: string, to: string]

/** SQLite does not say which foreign key has failed, so the parent of each is looked for. */
const brokenKey = Effect.fnUntraced(function* ({ sql, sqlTable, rows }: Attempt) {
  const [table, schema] = getTableName(sql, sqlTable)
  const parts = (yield* sql`
    SELECT id, "table", "from", coalesce("to", (SELECT name FROM pragma_table_info(k."table") WHERE pk = k.seq + 1))
    FROM pragma_foreign_key_list(${table}, ${schema}) k ORDER BY "table" = ${table} COLLATE NOCASE, id, seq`
    .values) as ReadonlyArray<KeyPart>
  const unsure = new Set<Array<string>>()
  // A key to the table itself comes last, since its parent may have been undone with the write.
  for (const key of [...Map.groupBy(parts, ([id]) => id).values()].filter(Arr.isArrayNonEmpty)) {
    const [[, parent]] = key
    const names = key.map(([, , from]) => from)
    for (const row of rows) {
      const written = key.flatMap(([, , from, to]) =>
        [...row]
          .filter(([column]) => isNamed(sql, sqlTable, column, from))
          .map(([column, json]) => ({ to, column, json })),
      )
      if (written.length === 0 || written.some(({ json }) => json === null)) continue
      const tests = written.map(
        ({ to, column, json }) =>
          sql`${sql.literal(quoteName(to))} = ${getDialect(sql).bind(sqlTable.ref(undefined, column), json)}`,
      )
      const parents = yield* sql`SELECT 1 FROM ${sql.literal(quoteName(parent))} WHERE ${sql.and(tests)} LIMIT 1`.values
      if (parents.length === 0) return names
      if (written.length < key.length) unsure.add(names)
    }
  }
  return unsure.size === 1 ? [...unsure].flat() : []
})

const findPrimaryKey = ({ sql, sqlTable }: Attempt): Columns => {
  const [table, schema] = getTableName(sql, sqlTable)
  const names = sql`SELECT name FROM pragma_table_info(${table}, ${schema}) WHERE pk > 0`.values
  return Effect.map(names, (rows) => rows.map(([name]) => String(name)))
}

export const sqliteRefusal: ReadRefusal = ({ message, code, errcode }, attempt) => {
  const [table] = getTableName(attempt.sql, attempt.sqlTable)
  const own = (list: string): Columns =>
    Effect.succeed(
      list
        .split(", ")
        .flatMap((name) =>
          name.toLowerCase().startsWith(`${table.toLowerCase()}.`) ? name.slice(table.length + 1) : [],
        ),
    )
  const [, what, detail = ""] =
    /^(UNIQUE|NOT NULL|CHECK|FOREIGN KEY) constraint failed(?:: (.*))?$/s.exec(message) ?? []
  switch (what) {
    case "UNIQUE": {
      const index = /^index '(.*)'$/s.exec(detail)?.[1]?.replaceAll("''", "'")
      const columns = index ? Effect.map(readDefinition(attempt, index), (text) => namesAfter(text, "ON")) : own(detail)
      return { kind: "unique", columns }
    }
    case "NOT NULL":
      return { kind: "notNull", columns: own(detail) }
    case "FOREIGN KEY":
      return { kind: "foreignKey", columns: brokenKey(attempt) }
    case "CHECK": {
      // The detail is the check's name, or its text if it has none. It may be another table's.
      const columns = Effect.map(readDefinition(attempt, table), (text) => {
        const named = namesAfter(text, "CONSTRAINT", detail, "CHECK")
        return named.length > 0 || !text.includes(detail) ? named : namesIn(detail)
      })
      return { kind: "check", columns }
    }
  }
  const misfit = /^cannot store \w+ value in \w+ column (.*)$/s.exec(message)?.[1]
  if (misfit) return { kind: "misfit", columns: own(misfit) }
  // Only an INTEGER PRIMARY KEY minds the type of its value.
  if (message === "datatype mismatch") return { kind: "misfit", columns: findPrimaryKey(attempt) }
  return (Number(errcode) & 0xff) === 19 || String(code).startsWith("SQLITE_CONSTRAINT")
    ? { kind: "trigger" }
    : undefined
}
