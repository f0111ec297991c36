// Uses of the parts that are not HTTP. Each gives 3.
import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"
import { sum } from "../../conformance/actions.ts"

export const input = { valueX: 1, valueY: 2 }

export const job = (store) =>
  Effect.flatMap(Jobs.enqueue(sum, input), ({ id }) => Jobs.result(sum, id)).pipe(
    Effect.provide(Layer.provideMerge(Jobs.worker([sum]), store)),
  )

const rows = Resource.make("rows", {
  table: "items",
  id: "id",
  schema: Schema.Struct({ id: Schema.Int, size: Schema.Int }),
})

export const resource = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  yield* sql`DROP TABLE IF EXISTS items`
  yield* sql`CREATE TABLE items (id INTEGER PRIMARY KEY, size INTEGER)`
  const store = Resource.store(rows)
  for (const id of [1, 2]) yield* store.create({ id, size: id + 1 })
  return (yield* rows.list({ criteria: { where: { size: { $gt: 2 } } } })).items[0]!.size
})
