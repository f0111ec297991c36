import assert from "node:assert/strict"
import { Queue, Worker } from "bullmq"
import { offer, throughput } from "../support/entrant.ts"
import { order, priced } from "../support/work.ts"
import { input, place } from "./order.ts"

const [url, prefix, count] = [process.argv[2]!, process.argv[3]!, Number(process.argv[4])]
const options = { connection: { url }, prefix }
const queue = new Queue("orders", options)
let last = ""

const drain = async (): Promise<number> => {
  const drained = Promise.withResolvers<number>()
  let done = 0
  const start = performance.now()
  const worker = new Worker(
    "orders",
    async ({ data }) => (++done === count && drained.resolve(performance.now()), place(input.parse(data))),
    { ...options, concurrency: 10 },
  )
  const end = await drained.promise
  await worker.close()
  assert.deepEqual((await queue.getJob(last))!.returnvalue, priced(order))
  return (count * 1000) / (end - start)
}

offer({
  enqueue: () => throughput(count, 10, async () => (last = (await queue.add("place", input.parse(order))).id!)),
  drain,
})
