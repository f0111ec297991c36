/** A million requests, a tenth of them invalid or cut off; then SIGTERM under load. */
import assert from "node:assert/strict"
import { mkdtempSync, readdirSync, rmSync } from "node:fs"
import { connect } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { converse, post } from "../support/load.ts"
import { start } from "../support/processes.ts"
import { figure } from "../support/report.ts"
import { freePort } from "../support/servers.ts"
import { order } from "../support/work.ts"

const [port, uploads] = [await freePort(), mkdtempSync(join(tmpdir(), "stagecraft-load-"))]
process.on("exit", () => rmSync(uploads, { recursive: true }))
const server = await start("apps/loaded.ts", [String(port), uploads], ["--max-old-space-size=256"])

const body = JSON.stringify(order)
const valid = post("/place", body)
const invalid = [post("/place", JSON.stringify({ ...order, quantity: "many" })), post("/place", body.slice(0, -5))]
const part = `--b\r\ncontent-disposition: form-data; name="files"; filename="a"\r\n\r\n${"x".repeat(4000)}\r\n--b--\r\n`
const halves = [valid.subarray(0, -10), post("/upload", part, "multipart/form-data; boundary=b").subarray(0, -2000)]

const cutOff = (half: Buffer): Promise<unknown> =>
  new Promise((resolve, reject) => {
    const socket = connect(port, "127.0.0.1", () =>
      socket.write(half, () => void setTimeout(5).then(() => socket.resetAndDestroy())),
    )
    socket.on("error", reject).on("close", resolve)
  })

const lanes = (count: number, lane: () => Promise<unknown>): Promise<unknown> =>
  Promise.all(Array.from({ length: count }, lane))

/** Of each hundred: ninety valid, eight invalid, two cut off. It gives what the server holds afterwards. */
const load = async (total: number): Promise<{ heap: number; descriptors: number }> => {
  const answers = { "200": 0, "400": 0 } as Record<string, number>
  let [sent, cut] = [0, 0]
  const next = (): Buffer | undefined =>
    sent >= total * 0.98 ? undefined : sent++ % 98 < 8 ? invalid[sent % 2] : valid
  await Promise.all([
    lanes(50, () => converse(port, next, (text) => answers[text.slice(9, 12)]!++)),
    lanes(5, async () => {
      while (cut < total * 0.02) await cutOff(halves[cut++ % 2]!)
    }),
  ])
  assert.deepEqual(answers, { "200": total * 0.9, "400": total * 0.08 })
  await setTimeout(2000)
  return server.ask("holdings")
}

const [warm, after] = [await load(50_000), await load(1_000_000)]
const [growth, descriptors, files] = [
  after.heap - warm.heap,
  after.descriptors - warm.descriptors,
  readdirSync(uploads).length,
]
figure(`heap growth over 1,000,000 requests, from ${warm.heap.toFixed(0)} MB`, growth, "MB", { most: 5 })
console.log(`left open: ${descriptors} sockets and files; left on disk: ${files} uploads`)
assert.ok(growth <= 5 && descriptors <= 0 && files === 0)

const slow = post("/slow", body)
const seen = { answered: 0, failed: 0 }
const busy = lanes(50, async () => {
  const end = await converse(
    port,
    () => slow,
    (text) => seen[text.startsWith("HTTP/1.1 200") ? "answered" : "failed"]++,
  )
  if (end === "unanswered") seen.failed++
})
await setTimeout(2000)
const stopped = performance.now()
await Promise.all([server.stop(), busy])
console.log(
  `SIGTERM under 50 connections: ${seen.answered} answered, ${seen.failed} failed, exit after ${Math.round(performance.now() - stopped)} ms`,
)
assert.ok(seen.answered > 0 && seen.failed === 0)
