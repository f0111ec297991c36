/** Ten producers, then ten workers, each entrant in a process of its own. Every entrant stores each result. */
import { withDatabase, withRedisPrefix } from "./support/databases.ts"
import { start } from "./support/processes.ts"
import { interleave, ratio, type Target } from "./support/report.ts"
import { urls } from "./support/urls.ts"

const compare = async (peer: string, file: string, args: Array<string>, targets: Array<Target> = []): Promise<void> => {
  const children = { ours: await start("apps/jobs.ts", args), theirs: await start(file, args) }
  const drains = { ours: [] as Array<number>, theirs: [] as Array<number> }
  const round = (side: "ours" | "theirs") => async (): Promise<number> => {
    const enqueued = await children[side].ask<number>("enqueue")
    drains[side].push(await children[side].ask<number>("drain"))
    return enqueued
  }
  const enqueues = await interleave(5, { ours: round("ours"), theirs: round("theirs") })
  ratio(`enqueue / ${peer}`, enqueues.ours, enqueues.theirs, "jobs/s", targets[0])
  ratio(`drain / ${peer}`, drains.ours.slice(1), drains.theirs.slice(1), "jobs/s", targets[1])
  await Promise.all(Object.values(children).map(({ stop }) => stop()))
}

await withRedisPrefix((prefix) =>
  compare("BullMQ, on Redis", "peers/bullmq.ts", [urls.redis, prefix, "10000"], [{ least: 1.5 }, { least: 0.9 }]),
)
await withDatabase("postgres", (url) => compare("pg-boss, on PostgreSQL", "peers/pgBoss.ts", [url, "", "1500"]))
