import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import { Layer } from "effect"
import { Migrator } from "effect/sql"
import { Jobs } from "stagecraft/queue"
import { migrations } from "./migrations/index.ts"
import { databaseFile } from "./settings.ts"

const Migrations = Layer.effectDiscard(Migrator.make({})({ loader: Migrator.fromRecord(migrations) }))

/** All that the actions need, whichever way a call comes in. */
export const App = Jobs.layerSql().pipe(
  Layer.provide(Migrations),
  Layer.provideMerge(SqliteClient.layerConfig({ filename: databaseFile })),
)
