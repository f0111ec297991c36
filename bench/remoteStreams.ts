/** How far a stream of 1 GB between two fresh nodes raises the peak memory of each, on every broker. */
import assert from "node:assert/strict"
import { start } from "./support/processes.ts"
import { figure } from "./support/report.ts"
import { urls } from "./support/urls.ts"

for (const broker of ["nats", "redis", "amqp", "mqtt"] as const) {
  for (const direction of ["upload", "download"]) {
    const args = [broker, urls[broker], crypto.randomUUID()]
    const node = await start("apps/remoteStreams.ts", [...args, "node"])
    const caller = await start("apps/remoteStreams.ts", [...args, "caller"])
    const readPeaks = (): Promise<[number, number]> =>
      Promise.all([caller.ask<number>("peak"), node.ask<number>("peak")])
    const before = await readPeaks()
    assert.equal(await caller.ask(direction), 2 ** 30)
    const after = await readPeaks()
    const label = `1 GB ${direction} on ${broker}: rise in peak memory`
    figure(`${label} of the caller`, after[0] - before[0], "MB", { most: 100 })
    figure(`${label} of the node`, after[1] - before[1], "MB", { most: 100 })
    await Promise.all([caller.stop(), node.stop()])
  }
}
