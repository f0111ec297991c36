/** A server and a worker in one process, as a small app is deployed. With a Redis, its policies are there. */
import * as NodeRedis from "@effect/platform-node/NodeRedis"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Effect, Layer, Logger, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { sqlLayer } from "../support/databases.ts"
import { offer } from "../support/entrant.ts"
import { heapMegabytes } from "../support/report.ts"

const [port, database, redis] = process.argv.slice(2) as [string, string, string | undefined]

const input = { entry: Schema.Int }
const note = (entry: number, step: string): Effect.Effect<unknown, unknown, SqlClient.SqlClient> =>
  SqlClient.SqlClient.use((sql) => sql`INSERT INTO steps VALUES (${entry}, ${step})`)

const ship = Action.make("ship", {
  input,
  execute: ({ entry }) => Effect.andThen(note(entry, "shipped"), Effect.sleep(20)),
}).pipe(Policy.transactional())

const order = Action.make("order", {
  input,
  execute: ({ entry }) =>
    Effect.asVoid(Effect.all([note(entry, "ordered"), Jobs.enqueue(ship, { entry }), Effect.sleep(20)])),
}).pipe(Policy.transactional(), Policy.timeout("1 second"))

const price = Action.make("price", { input, output: Schema.Int, execute: ({ entry }) => Effect.succeed(entry) }).pipe(
  Policy.circuitBreaker(),
  Policy.cache({ ttl: "1 second", key: ({ entry }) => entry % 100 }),
  Policy.rateLimit({ limit: 1_000_000, window: "1 second" }),
  Policy.timeout("1 second"),
)

const Web = Http.serve(Http.api([Http.post("/order", order), Http.post("/price", price)]), { port: Number(port) })
const Worker = Jobs.worker([ship], { concurrency: 4, completeInTransaction: true })
const Shared = redis ? Layer.provide(Policy.layerRedis(), NodeRedis.layer({ url: redis })) : Layer.empty

Layer.effectDiscard(Effect.sync(() => offer({ heap: heapMegabytes }))).pipe(
  Layer.provide(Layer.merge(Web, Worker)),
  Layer.provide([Jobs.layerSql({ lease: "4 seconds", timeout: "2 seconds" }), Shared]),
  Layer.provide(sqlLayer(database)),
  Layer.provide(Logger.layer([])),
  Layer.launch,
  NodeRuntime.runMain,
)
