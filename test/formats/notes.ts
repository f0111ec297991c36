// The rows that the cursors in test/stored lead through.
import { BigDecimal, Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Resource } from "stagecraft/resource"

const schema = Schema.Struct({
  id: Schema.Int,
  title: Schema.String,
  due: Schema.NullOr(Schema.Date),
  price: Schema.BigDecimal,
  size: Schema.BigInt,
})

const rows = ["Thé", "apple", "資料", "apple"].map((title, index) => ({
  id: index + 1,
  title,
  due: index === 2 ? null : new Date(1_700_000_000_123 - index),
  price: BigDecimal.fromStringUnsafe(`${9 - index}.25`),
  size: 9007199254740993n + BigInt(index % 2),
}))

export const sorts = ["title", "-due", "price", "-size"] as const

export const notes = Resource.make("notes", { table: "notes", id: "id", schema, rules: [] })

export const inMemory = Action.make("notes.list", {
  input: { criteria: Criteria.of(schema) },
  execute: ({ criteria }) => Effect.sync(() => Criteria.toPage(criteria, rows)),
})

export const fillNotes = Effect.fnUntraced(function* (kind: string) {
  const sql = yield* SqlClient.SqlClient
  const time = { sqlite: "TEXT", postgres: "TIMESTAMPTZ", mysql: "DATETIME(3)" }[kind]
  const id = { sqlite: "INTEGER", postgres: "SERIAL", mysql: "INTEGER AUTO_INCREMENT" }[kind]
  yield* sql.unsafe(
    `CREATE TABLE notes (id ${id} PRIMARY KEY, title VARCHAR(20) NOT NULL, due ${time}, price DECIMAL(8, 2) NOT NULL, size BIGINT NOT NULL)`,
  )
  for (const { id: _, ...row } of rows) yield* notes.create(row)
})
