// A command for each part, so that the command line is tried too.
import * as NodeRedis from "@effect/platform-node/NodeRedis"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as PgClient from "@effect/sql-pg/PgClient"
import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import { Effect, Layer, Redacted, Schema } from "effect"
import { Action } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { Remote } from "stagecraft/nats"
import { Jobs } from "stagecraft/queue"
import { sum } from "../../conformance/actions.ts"
import { input, job, resource } from "./parts.ts"

const onSql = (database) => Effect.provide(Effect.all([job(Jobs.layerSql()), resource]), database)

const parts = {
  memory: () => Effect.all([job(Jobs.layerMemory)]),
  sqlite: () => onSql(SqliteClient.layer({ filename: ":memory:" })),
  postgres: (url) => onSql(PgClient.layer({ url: Redacted.make(url) })),
  redis: (url, prefix) => Effect.all([job(Layer.provide(Jobs.layerRedis({ prefix }), NodeRedis.layer({ url })))]),
  nats: (servers) =>
    Effect.provide(
      Effect.all([Remote.call(sum, input, { preferLocal: false })]),
      Layer.provideMerge(Remote.serve([sum]), Remote.layer({ servers, namespace: crypto.randomUUID() })),
    ),
}

const use = Action.make("use", {
  input: { part: Schema.String, url: Schema.String, prefix: Schema.String },
  output: Schema.Array(Schema.Finite),
  execute: ({ part, url, prefix }) => parts[part](url, prefix) as Effect.Effect<Array<number>>,
})

NodeRuntime.runMain(Cli.run([use], { name: "app", version: "1.0.0" }))
