import * as NodeRedis from "@effect/platform-node/NodeRedis"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import * as SqlClient from "effect/sql/SqlClient"
import { Action } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { Http } from "stagecraft/http"
import { Idempotency, Policy } from "stagecraft/policies"
import { sqlLayer } from "../support/sql.ts"

const { DATABASE_URL, REDIS_URL, PREFIX, CRASH } = process.env
const rows = SqlClient.SqlClient.use((sql) => Effect.map(sql`SELECT * FROM payments`, ({ length }) => length))

const pay = Action.make("pay", {
  output: Schema.String,
  execute: Effect.fnUntraced(function* () {
    yield* SqlClient.SqlClient.use((sql) => sql`INSERT INTO payments VALUES (1)`)
    if (CRASH) process.kill(process.pid, "SIGKILL")
    return yield* Effect.delay(
      Effect.sync(() => crypto.randomUUID()),
      100,
    )
  }),
}).pipe(Policy.idempotent(), Policy.invalidate(["payments"]))

const actions = [
  pay,
  Action.make("count", { output: Schema.Int, execute: () => rows }).pipe(
    Policy.cache({ ttl: "1 hour", tags: ["payments"] }),
  ),
  Action.make("slow", { output: Schema.Int, execute: () => Effect.delay(Effect.succeed(process.pid), 300) }).pipe(
    Policy.cache({ ttl: "1 hour" }),
  ),
  Action.make("limited", { execute: () => Effect.void }).pipe(Policy.rateLimit({ limit: 10, window: "1 hour" })),
  Action.make("broken", { execute: () => Effect.die("x") }).pipe(
    Policy.circuitBreaker({ minimumCalls: 2, window: "365 days" }),
  ),
]

const App = Layer.merge(Idempotency.layerSql(), Policy.layerRedis({ prefix: PREFIX })).pipe(
  Layer.provideMerge([sqlLayer(DATABASE_URL!), NodeRedis.layer({ url: REDIS_URL! })]),
)
const Web = Layer.provide(
  Layer.effectDiscard(Http.Server.use(({ url }) => Console.log(url))),
  Http.serve(Http.api(Http.expose("/", actions)), { port: 0 }),
)
NodeRuntime.runMain(
  process.argv[2] ? Cli.run([pay], { name: "app", version: "1", layer: App }) : Layer.launch(Layer.provide(Web, App)),
)
