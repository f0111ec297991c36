/** What taking one job costs beside a million each of waiting, delayed, blocked and finished ones, against 10,000 of each. */
import { Duration, Effect, Latch } from "effect"
import { Action } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { onEachStore } from "./support/backlog.ts"
import { ratio } from "./support/report.ts"

const [rounds, perRound] = [5, 200]
const kinds = ["waiting", "delayed", "blocked", "completed"] as const

await onEachStore(async ({ label, run, fill }) => {
  let [left, drained] = [0, Latch.makeUnsafe()]
  const count = Action.make("count", { execute: () => Effect.sync(() => --left === 0 && drained.openUnsafe()) })
  // They are ahead of the waiting jobs, so no round comes as far as those. The delayed and blocked have a lower priority.
  await run(
    Jobs.enqueueMany(
      count,
      Array.from({ length: 2 * (rounds + 2) * perRound }, () => ({})),
    ),
  )

  const costs = async (): Promise<Array<number>> => {
    const each: Array<number> = []
    for (let round = 0; round <= rounds; round++) {
      ;[left, drained] = [perRound, Latch.makeUnsafe()]
      const time = Effect.map(Effect.timed(drained.await), ([duration]) => Duration.toMillis(duration) / perRound)
      each.push(await run(Effect.provide(time, Jobs.worker([count]))))
    }
    return each.slice(1)
  }
  await fill(kinds, 0, 10_000)
  const small = await costs()
  await fill(kinds, 10_000, 1_000_000)
  ratio(`one job on ${label}, a million to 10,000`, await costs(), small, "ms", { most: 2 })
})
