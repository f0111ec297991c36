/** Ten times the requests that a server can answer, at a fixed rate, against a heap of 256 MB. */
import assert from "node:assert/strict"
import { connect } from "node:net"
import { setTimeout } from "node:timers/promises"
import { post } from "../support/load.ts"
import { start } from "../support/processes.ts"
import { freePort } from "../support/servers.ts"
import { order } from "../support/work.ts"

const port = await freePort()
const server = await start("apps/narrow.ts", [String(port)], ["--max-old-space-size=256"])
const request = post("/place", JSON.stringify(order))

const latencies: Array<number> = []
const counts = { refused: 0, other: 0 }

/** Each is a function that sends a request on a connection which has none in flight. */
const idle: Array<() => void> = []
const sockets = Array.from({ length: 1000 }, () => {
  let sentAt = 0
  const send = (): void => {
    sentAt = performance.now()
    socket.write(request)
  }
  const socket = connect({ port, host: "127.0.0.1", noDelay: true }, () => idle.push(send))
  return socket.on("data", (answer: Buffer) => {
    const text = answer.toString("latin1")
    if (text.startsWith("HTTP/1.1 200")) latencies.push(performance.now() - sentAt)
    else counts[text.startsWith("HTTP/1.1 503") && text.includes("retry-after") ? "refused" : "other"]++
    idle.push(send)
  })
})
while (idle.length < sockets.length) await setTimeout(50)

/** Gives the median latency of the accepted calls. */
const offerLoad = async (label: string, rate: number, seconds: number): Promise<number> => {
  latencies.length = 0
  counts.refused = 0
  const began = performance.now()
  let sent = 0
  for (let elapsed = 0; elapsed < seconds; elapsed = (performance.now() - began) / 1000) {
    for (; sent < elapsed * rate && idle.length > 0; sent++) idle.shift()!()
    await setTimeout(1)
  }
  while (idle.length < sockets.length) await setTimeout(50)
  latencies.sort((a, b) => a - b)
  const at = (share: number): number => Math.round(latencies[Math.floor(latencies.length * share)]!)
  const rates = [sent, latencies.length, counts.refused].map((count) => Math.round(count / seconds))
  console.log(
    `${label}: ${rates[0]} sent, ${rates[1]} answered and ${rates[2]} refused a second; median ${at(0.5)} ms, p99 ${at(0.99)} ms`,
  )
  return at(0.5)
}

await offerLoad("warming up", 2000, 3)
const calm = await offerLoad("half of what it can answer", 100, 4)
const heap = await server.ask<number>("heap")
const overloaded = await offerLoad("ten times what it can answer", 2000, 10)
const growth = (await server.ask<number>("heap")) - heap
console.log(`heap growth: ${growth.toFixed(1)} MB`)
for (const socket of sockets) socket.destroy()
await server.stop()
assert.ok(counts.other === 0 && counts.refused > latencies.length && overloaded < 2 * calm && growth < 5)
