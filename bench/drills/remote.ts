/** Three nodes under load. One is killed, and then the NATS server is killed and started again. */
import assert from "node:assert/strict"
import { setTimeout } from "node:timers/promises"
import { Effect, ManagedRuntime } from "effect"
import { Action } from "stagecraft"
import { Remote } from "stagecraft/nats"
import { Policy } from "stagecraft/policies"
import { place } from "../apps/order.ts"
import { start } from "../support/processes.ts"
import { freePort, startServer } from "../support/servers.ts"
import { order, priced } from "../support/work.ts"

const port = await freePort()
const startNats = (): Promise<() => Promise<unknown>> =>
  startServer("nats-server", ["-a", "127.0.0.1", "-p", String(port)], port)
let killNats = await startNats()
const servers = (process.env.TEST_NATS_URL = `nats://127.0.0.1:${port}`)
const nodes = await Promise.all([1, 2, 3].map(() => start("apps/remote.ts", ["server", "drill"])))
const runtime = ManagedRuntime.make(Remote.layer({ servers, namespace: "drill" }))

const under = async (label: string, fault: () => Promise<unknown>): Promise<void> => {
  const counts = { calls: 0, retried: 0, failed: 0 }
  const call = Remote.action(place).pipe(
    Action.around((execute) => Effect.tapError(execute, () => Effect.sync(() => counts.retried++))),
    Policy.retry({ times: 5 }),
  )
  let isOver = false
  const lane = async (): Promise<void> => {
    for (; !isOver; counts.calls++)
      await runtime.runPromise(call(order)).then(
        (result) => assert.deepEqual(result, priced(order)),
        () => counts.failed++,
      )
  }
  const load = Promise.all(Array.from({ length: 100 }, lane))
  await setTimeout(2000)
  await fault()
  await setTimeout(5000)
  isOver = true
  await load
  console.log(`${label}: ${counts.failed} of ${counts.calls} calls failed; ${counts.retried} attempts were made again`)
  assert.equal(counts.failed, 0)
  assert.ok(counts.retried > 0, "The fault met no call")
}

await under("one of three nodes killed", async () => {
  // Frozen first, so that it is sure to hold calls when it dies.
  nodes[0]!.process.kill("SIGSTOP")
  await setTimeout(20)
  await nodes[0]!.stop("SIGKILL")
})
await under("NATS restarted", async () => {
  await killNats()
  killNats = await startNats()
})
await Promise.all([runtime.dispose(), ...nodes.slice(1).map(({ stop }) => stop())])
await killNats()
