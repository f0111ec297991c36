/** Customers of `apps/shop.ts`, and a look at its books. */
import assert from "node:assert/strict"
import { setTimeout } from "node:timers/promises"
import { Effect } from "effect"
import { SqlClient } from "effect/sql"
import { sqlLayer } from "./databases.ts"

export interface Call {
  readonly entry: number
  /** 0 if there was no answer. */
  readonly status: number
  readonly began: number
  readonly millis: number
}

/** Eight customers call without pause for as long as `meanwhile` takes. */
export const shopping = async (url: string, meanwhile: () => Promise<void>): Promise<ReadonlyArray<Call>> => {
  const calls: Array<Call> = []
  let entries = 0
  let isOver = false
  const customer = async (): Promise<void> => {
    while (!isOver) {
      const entry = ++entries
      const began = performance.now()
      const init = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify({ entry }) }
      const status = await fetch(url, { ...init, signal: AbortSignal.timeout(30_000) }).then(
        (response) => response.arrayBuffer().then(() => response.status),
        () => 0,
      )
      calls.push({ entry, status, began, millis: performance.now() - began })
    }
  }
  await Promise.all([meanwhile().finally(() => (isOver = true)), ...Array.from({ length: 8 }, customer)])
  return calls
}

const query = (database: string, text: string): Promise<ReadonlyArray<ReadonlyArray<unknown>>> =>
  Effect.runPromise(
    Effect.provide(
      SqlClient.SqlClient.use((sql) => sql.unsafe(text).values),
      sqlLayer(database),
    ),
  )

export const openBooks = (database: string): Promise<unknown> =>
  query(database, "CREATE TABLE steps (entry INT, step VARCHAR(10))")

/** Each order that was confirmed is there once, and each that is there is shipped once. */
export const checkBooks = async (database: string, calls: ReadonlyArray<Call>): Promise<void> => {
  const list = async (step: string): Promise<Array<number>> =>
    (await query(database, `SELECT entry FROM steps WHERE step = '${step}' ORDER BY entry`)).flat().map(Number)
  const ordered = await list("ordered")
  for (let waited = 0; waited < 60 && (await list("shipped")).length < ordered.length; waited++) await setTimeout(1000)
  assert.deepEqual(await list("shipped"), ordered)
  const booked = new Set(ordered)
  assert.equal(booked.size, ordered.length)
  assert.deepEqual(
    calls.filter(({ entry, status }) => status === 204 && !booked.has(entry)),
    [],
  )
}
