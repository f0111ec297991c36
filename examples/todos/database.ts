import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import { Effect, Layer } from "effect"
import { migrate } from "./migrations.ts"
import { databaseUrl } from "./settings.ts"

const Client = Layer.unwrap(
  Effect.map(databaseUrl, (url) => SqliteClient.layer({ filename: url.replace(/^(sqlite|file):(\/\/)?/, "") })),
)

export const Database = Layer.provideMerge(Layer.effectDiscard(migrate), Client)
