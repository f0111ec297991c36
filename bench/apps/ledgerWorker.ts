import { Effect, Layer, Logger, ManagedRuntime } from "effect"
import { Jobs } from "stagecraft/queue"
import { offer } from "../support/entrant.ts"
import { book, ledgerAt, runs } from "./ledger.ts"
import { bookAll, bookLater } from "./ledgerRuns.ts"

const [database, store, prefix] = process.argv.slice(2) as [string, string, string]
// Every cut connection is logged, which is right, and would bury the drill's result.
const actions = store.startsWith("bullmq") ? [book] : [book, bookAll, bookLater]
const worker = Jobs.worker(actions, { concurrency: 10, completeInTransaction: true }).pipe(
  Layer.provide(ledgerAt(database, store, prefix)),
  Layer.provide(Logger.layer([])),
)
await ManagedRuntime.make(worker).runPromise(Effect.void)
offer({ runs: async () => runs.count })
