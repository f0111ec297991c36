import assert from "node:assert/strict"
import { DBOS } from "@dbos-inc/dbos-sdk"
import { offer, throughput } from "../support/entrant.ts"
import { order } from "../support/work.ts"
import { input, place } from "./order.ts"

const [url = "", count, width] = process.argv.slice(2)

const fiveSteps = DBOS.registerWorkflow(
  async (): Promise<number> => {
    let sum = 0
    for (const quantity of [1, 2, 3, 4, 5]) {
      const step = async (): Promise<{ total: number }> => place(input.parse({ ...order, quantity }))
      sum += (await DBOS.runStep(step, { name: `step ${quantity}` })).total
    }
    return sum
  },
  { name: "fiveSteps" },
)

DBOS.setConfig({ name: "bench", systemDatabaseUrl: url, systemDatabasePoolSize: 10, logLevel: "error" })
await DBOS.launch()

// A run that is called starts at once in this process, which is its fastest way. Its queues are polled.
offer({ run: () => throughput(Number(count), Number(width), async () => assert.equal(await fiveSteps(), 75)) })
