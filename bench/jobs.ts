/** Ten producers, then ten workers, each entrant in a process of its own. Jobs and its peers store each result. */
import { withDatabase, withRedisPrefix } from "./support/databases.ts"
import { start } from "./support/processes.ts"
import { interleave, ratio, type Target } from "./support/report.ts"
import { urls } from "./support/urls.ts"

const compare = async (
  label: string,
  [ours, theirs]: readonly [string, string],
  args: Array<string>,
  rounds: number,
  targets: Array<Target> = [],
): Promise<void> => {
  const children = { ours: await start(ours, args), theirs: await start(theirs, args) }
  const drains = { ours: [] as Array<number>, theirs: [] as Array<number> }
  const round = (side: "ours" | "theirs") => async (): Promise<number> => {
    const enqueued = await children[side].ask<number>("enqueue")
    drains[side].push(await children[side].ask<number>("drain"))
    return enqueued
  }
  const enqueues = await interleave(rounds, { ours: round("ours"), theirs: round("theirs") })
  ratio(`enqueue, ${label}`, enqueues.ours, enqueues.theirs, "jobs/s", targets[0])
  ratio(`drain, ${label}`, drains.ours.slice(1), drains.theirs.slice(1), "jobs/s", targets[1])
  await Promise.all(Object.values(children).map(({ stop }) => stop()))
}

await withRedisPrefix((prefix) =>
  compare("Jobs / BullMQ", ["apps/jobs.ts", "peers/bullmq.ts"], [urls.redis, prefix, "10000"], 45, [
    { least: 1.2 },
    { least: 1.2 },
  ]),
)
await withDatabase("postgres", (url) =>
  compare("Jobs / pg-boss", ["apps/jobs.ts", "peers/pgBoss.ts"], [url, "", "1500"], 5, [{ least: 2 }, { least: 2 }]),
)
