/** A database, and then a Redis, that answers nothing for eight seconds under load. */
import assert from "node:assert/strict"
import { setTimeout } from "node:timers/promises"
import { withDatabase } from "../support/databases.ts"
import { type Child, start } from "../support/processes.ts"
import { median } from "../support/report.ts"
import { freePort, type Line, lineTo, startServer } from "../support/servers.ts"
import { type Call, checkBooks, openBooks, shopping } from "../support/shop.ts"

const drill = async (label: string, url: string, line: Line, shop: Child): Promise<ReadonlyArray<Call>> => {
  let from = 0
  let until = 0
  let growth = 0
  const calls = await shopping(url, async () => {
    await setTimeout(2000)
    const heap = await shop.ask<number>("heap")
    from = performance.now()
    line.freeze()
    await setTimeout(8000)
    growth = (await shop.ask<number>("heap")) - heap
    line.thaw()
    until = performance.now()
    await setTimeout(3000)
  })
  const during = calls.filter(({ began, millis }) => began > from && began + millis < until)
  const failed = calls.filter(({ status }) => status >= 300 || status === 0)
  const slowest = calls.reduce((most, { millis }) => Math.max(most, millis), 0)
  console.log(
    `${label}: ${failed.length} of ${calls.length} calls failed; meanwhile a median of ${Math.round(median(during.map(({ millis }) => millis)))} ms, ` +
      `${Math.round(slowest)} ms at most, and ${growth.toFixed(1)} MB more heap`,
  )
  // A second of timeout, and up to three for a COMMIT that is under way.
  assert.ok(slowest < 4500 && growth < 10)
  assert.deepEqual(
    failed.filter(({ status, began }) => status !== 504 || began > until + 1500),
    [],
  )
  return calls
}

for (const kind of ["postgres", "mysql"] as const) {
  await withDatabase(kind, async (database) => {
    await openBooks(database)
    const line = await lineTo(database)
    const port = await freePort()
    const shop = await start("apps/shop.ts", [String(port), line.url])
    await checkBooks(database, await drill(`a silent ${kind}`, `http://127.0.0.1:${port}/order`, line, shop))
    await shop.stop()
  })
}

await withDatabase("sqlite", async (database) => {
  const redisPort = await freePort()
  const kill = await startServer(
    "redis-server",
    ["--port", String(redisPort), "--bind", "127.0.0.1", "--save", ""],
    redisPort,
  )
  const line = await lineTo(`redis://127.0.0.1:${redisPort}`)
  const port = await freePort()
  const shop = await start("apps/shop.ts", [String(port), database, line.url])
  const calls = await drill("a silent Redis", `http://127.0.0.1:${port}/price`, line, shop)
  assert.ok(calls.every(({ status }) => status === 200))
  await Promise.all([shop.stop(), kill()])
})
