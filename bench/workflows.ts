/** Runs of five steps beside DBOS, each in a process of its own; and what 100,000 sleeping runs cost any other job. */
import assert from "node:assert/strict"
import { Duration, Effect, Latch, Layer, ManagedRuntime } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { Workflow } from "stagecraft/workflow"
import { sqlLayer, withDatabase } from "./support/databases.ts"
import { start } from "./support/processes.ts"
import { interleave, ratio } from "./support/report.ts"

const rounds = 9
const sleepers = 100_000
const jobsInRound = 500

await withDatabase("postgres", async (url) => {
  const args = [url, "600", "10"]
  const ours = await start("apps/workflows.ts", args)
  const theirs = await start("peers/dbos.ts", args)
  const rates = await interleave(rounds, {
    ours: () => ours.ask<number>("run"),
    theirs: () => theirs.ask<number>("run"),
  })
  ratio("five steps, Workflow / DBOS", rates.ours, rates.theirs, "runs/s", { least: 1.3 })
  await Promise.all([ours.stop(), theirs.stop()])
})

const sleeper = Action.make("sleeper", { execute: () => Workflow.sleep("rest", "30 days") }).pipe(Workflow.durable())

const listInputs = (length: number): Array<object> => Array.from({ length }, () => ({}))

/** The milliseconds that one job takes, from its enqueue to its run. */
const costOneJob = Effect.suspend(() => {
  const drained = Latch.makeUnsafe()
  let left = jobsInRound
  const count = Action.make("count", { execute: () => Effect.sync(() => --left === 0 && drained.openUnsafe()) })
  const enqueueAll = Effect.forEach(listInputs(jobsInRound), (input) => Jobs.enqueue(count, input))
  const drain = Effect.provide(drained.await, Jobs.worker([count]))
  return Effect.map(Effect.timed(Effect.andThen(enqueueAll, drain)), ([time]) => Duration.toMillis(time) / jobsInRound)
})

const fillWithSleepers = Effect.gen(function* () {
  yield* Jobs.enqueueMany(sleeper, listInputs(sleepers))
  const countAsleep = Effect.map(Jobs.operations({ rules: [] }).counts(), ([queue]) => queue?.suspended)
  const asleep = Effect.repeat(Effect.delay(countAsleep, "5 seconds"), {
    until: (count) => count === sleepers,
    times: 150,
  })
  assert.equal(yield* Effect.provide(asleep, Jobs.worker([sleeper], { concurrency: 20 })), sleepers)
  // What autovacuum would have done while they gathered.
  yield* SqlClient.SqlClient.use((sql) => sql`VACUUM ANALYZE`.unprepared)
})

const openStore = (url: string): ManagedRuntime.ManagedRuntime<Jobs.Store | SqlClient.SqlClient, unknown> =>
  ManagedRuntime.make(Layer.provideMerge(Jobs.layerSql(), sqlLayer(url)))

const compareStores = async (fullUrl: string, emptyUrl: string): Promise<void> => {
  const full = openStore(fullUrl)
  const empty = openStore(emptyUrl)
  await full.runPromise(fillWithSleepers)
  const costs = await interleave(rounds, {
    full: () => full.runPromise(costOneJob),
    empty: () => empty.runPromise(costOneJob),
  })
  ratio("one job, beside 100,000 sleeping runs / none", costs.full, costs.empty, "ms", { most: 2 })
  await Promise.all([full.dispose(), empty.dispose()])
}

await withDatabase("postgres", (full) => withDatabase("postgres", (empty) => compareStores(full, empty)))
