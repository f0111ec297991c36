/** Input far past each limit, five at once, against a server whose heap is 256 MB. */
import assert from "node:assert/strict"
import { mkdtempSync, readdirSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { start } from "../support/processes.ts"
import { figure, timed } from "../support/report.ts"
import { freePort } from "../support/servers.ts"
import { order } from "../support/work.ts"

const [port, uploads] = [await freePort(), mkdtempSync(join(tmpdir(), "stagecraft-limits-"))]
process.on("exit", () => rmSync(uploads, { recursive: true }))
const server = await start("apps/loaded.ts", [String(port), uploads], ["--max-old-space-size=256"])

type Attempt = () => Promise<string>

const send =
  (path: string, body: () => BodyInit, type = "application/json"): Attempt =>
  async () => {
    const headers = { "content-type": type, accept: "application/json, text/event-stream" }
    const response = await fetch(`http://127.0.0.1:${port}${path}`, {
      method: "POST",
      headers,
      body: body(),
      duplex: "half",
    } as RequestInit)
    return `${response.status} ${await response.text()}`
  }

/** A gigabyte with no declared length. */
const flood = (head: string) => (): ReadableStream<Uint8Array> => {
  let left = 2 ** 14
  return new ReadableStream({
    start: (stream) => stream.enqueue(Buffer.from(head)),
    pull: (stream) => (left-- > 0 ? stream.enqueue(Buffer.alloc(2 ** 16, "x")) : stream.close()),
  })
}

const overSocket: Attempt = () =>
  new Promise((resolve) => {
    const socket = new WebSocket(`ws://127.0.0.1:${port}/ws`)
    socket.onopen = () => socket.send("x".repeat(2_000_000))
    socket.onclose = ({ code, reason }) => resolve(`${code} ${reason}`)
  })

const where = (filter: unknown): Attempt => send("/find", () => JSON.stringify({ criteria: { where: filter } }))
const times = <A>(length: number, make: (index: number) => A): Array<A> =>
  Array.from({ length }, (_, index) => make(index))
const filePart = '--b\r\ncontent-disposition: form-data; name="files"; filename="a"\r\n\r\n'
const multipart = "multipart/form-data; boundary=b"

const attempts: ReadonlyArray<readonly [limit: string, what: string, Attempt]> = [
  ["bodyBytes", "1 GB of JSON", send("/place", flood('{"name":"'))],
  ["bodyBytes", "1 GB to MCP", send("/mcp", flood('{"name":"'))],
  ["uploadBytes", "a 1 GB file", send("/upload", flood(filePart), multipart)],
  ["uploadFiles", "10,000 files", send("/upload", () => `${`${filePart}x\r\n`.repeat(10_000)}--b--\r\n`, multipart)],
  [
    "fields",
    "100,000 fields",
    send("/place", () => times(100_000, (n) => `f${n}=1`).join("&"), "application/x-www-form-urlencoded"),
  ],
  ["depth", "400,000 levels", send("/place", () => `{"name":${"[".repeat(400_000)}${"]".repeat(400_000)}}`)],
  ["messageBytes", "2 MB on a socket", overSocket],
  [
    "criteriaDepth",
    "50 levels of $not",
    where(times(50, () => 0).reduce<object>((inner) => ({ $not: inner }), { gift: true })),
  ],
  ["criteriaConditions", "50,000 conditions", where({ $or: times(50_000, () => ({ gift: true })) })],
  ["criteriaValues", "100,000 values", where({ quantity: { $in: times(100_000, (n) => n) } })],
  ["criteriaText", "900,000 characters", where({ name: { $contains: "x".repeat(900_000) } })],
]

for (const [limit, what, attempt] of attempts) {
  const milliseconds = await timed(async () => {
    for (const answer of await Promise.all(times(5, attempt)))
      assert.match(answer, new RegExp(`^(400|413|1009) .*${limit}`))
  })
  figure(`${what}, five times, refused by ${limit}`, milliseconds, "ms")
}

await setTimeout(1000)
assert.match(await send("/place", () => JSON.stringify(order))(), /^200/)
assert.deepEqual(readdirSync(uploads), [])
await server.stop()
