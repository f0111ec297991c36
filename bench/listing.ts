/** An operator's lists and counts with a million jobs, against 10,000. */
import assert from "node:assert/strict"
import { Jobs } from "stagecraft/queue"
import { onEachStore } from "./support/backlog.ts"
import { interleave, ratio, timed } from "./support/report.ts"

const kinds = ["waiting", "delayed", "completed", "failed"] as const
const { list, counts } = Jobs.operations({ rules: [] })

await onEachStore(async ({ label, run, fill, countByHand }) => {
  const measure = async (each: number): Promise<Record<string, Array<number>>> => {
    const page = (filter: Parameters<typeof list>[0]) => (): Promise<number> =>
      timed(async () => assert.equal((await run(list(filter))).items.length, 50))
    const { next } = await run(list({ state: "queued", limit: 1000 }))
    return interleave(7, {
      "a page of a state": page({ state: "failed" }),
      "a later page of a queue and an action": page({ queue: "default", action: "a1", after: next! }),
      counts: () =>
        timed(async () => {
          const { queued, delayed, failed } = (await run(counts()))[0]!
          assert.deepEqual([queued, delayed, failed], [2 * each, each, each])
        }),
      byHand: () => timed(async () => countByHand?.()),
    })
  }
  await fill(kinds, 0, 2500)
  const small = await measure(2500)
  await fill(kinds, 2500, 250_000)
  const { byHand, ...large } = await measure(250_000)
  for (const [name, times] of Object.entries(large))
    ratio(`${name} on ${label}, a million to 10,000`, times, small[name]!, "ms")
  if (countByHand) ratio(`counts on ${label} to one GROUP BY`, large.counts!, byHand!, "ms")
})
