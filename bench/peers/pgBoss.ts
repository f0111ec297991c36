import assert from "node:assert/strict"
import { PgBoss } from "pg-boss"
import { offer, throughput } from "../support/entrant.ts"
import { order, priced } from "../support/work.ts"
import { input, place } from "./order.ts"

const [url, count] = [process.argv[2]!, Number(process.argv[4])]
const boss = await new PgBoss(url).start()
await boss.createQueue("orders")
let last = ""

// Its own worker sleeps between polls, which would measure the sleep. So ten loops fetch and complete without one.
const drain = async (): Promise<number> => {
  const rate = await throughput(count, 10, async () => {
    let job
    while (!job) [job] = await boss.fetch("orders")
    await boss.complete("orders", job.id, place(input.parse(job.data)))
  })
  assert.deepEqual((await boss.findJobs("orders", { id: last }))[0]!.output, priced(order))
  return rate
}

offer({
  enqueue: () => throughput(count, 10, async () => (last = (await boss.send("orders", input.parse(order)))!)),
  drain,
})
