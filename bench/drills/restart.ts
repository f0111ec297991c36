/** Two processes, each a server and a worker, are restarted in turn behind nginx, under load. */
import assert from "node:assert/strict"
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { withDatabase } from "../support/databases.ts"
import { type Child, start } from "../support/processes.ts"
import { freePort, startServer } from "../support/servers.ts"
import { checkBooks, openBooks, shopping } from "../support/shop.ts"

const folder = mkdtempSync(join(tmpdir(), "stagecraft-drill-"))
process.on("exit", () => rmSync(folder, { recursive: true }))

const port = await freePort()
const ports = [await freePort(), await freePort()]
const servers = ports.map((each) => `server 127.0.0.1:${each} max_fails=0;`).join(" ")
const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path ${name};`).join(" ")
// nginx sends a POST to the other server only if the first has refused the connection, so a dropped one shows.
const site = `listen 127.0.0.1:${port}; location / { proxy_pass http://shop; proxy_http_version 1.1; proxy_set_header Connection ""; }`
writeFileSync(
  join(folder, "nginx.conf"),
  `daemon off; master_process off; pid nginx.pid; events {}
  http { access_log off; ${paths} upstream shop { ${servers} keepalive 8; } server { ${site} } }`,
)
const kill = await startServer("nginx", ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], port)

await withDatabase("postgres", async (database) => {
  await openBooks(database)
  const launch = (port: number): Promise<Child> => start("apps/shop.ts", [String(port), database])
  const shops = await Promise.all(ports.map(launch))
  const stops: Array<number> = []
  const calls = await shopping(`http://127.0.0.1:${port}/order`, async () => {
    for (const index of [0, 1, 0, 1, 0, 1]) {
      await setTimeout(1000)
      const began = performance.now()
      await shops[index]!.stop()
      stops.push(performance.now() - began)
      shops[index] = await launch(ports[index]!)
    }
  })
  await checkBooks(database, calls)
  await Promise.all(shops.map(({ stop }) => stop()))
  const failed = calls.filter(({ status }) => status !== 204)
  console.log(
    `${stops.length} restarts: ${failed.length} of ${calls.length} requests failed, and each job ran once; the slowest stop took ${Math.round(Math.max(...stops))} ms`,
  )
  assert.deepEqual(failed, [])
})
await kill()
