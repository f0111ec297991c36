/** How far 1 GB in and 1 GB out raise a fresh server's peak memory. The client is curl. */
import assert from "node:assert/strict"
import { execFile } from "node:child_process"
import { mkdtemp, rm, truncate, writeFile } from "node:fs/promises"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { promisify } from "node:util"
import { start } from "./support/processes.ts"
import { figure } from "./support/report.ts"

const folder = await mkdtemp(join(tmpdir(), "stagecraft-bench-"))
const file = join(folder, "large")
const slowly = ["--limit-rate", "100M", "-o", "/dev/null", "-w", "%{size_download}"]
const transfers = {
  "multipart upload, then read by the action": ["/upload", "-F", `file=@${file}`],
  "raw upload, then read by the action": [
    "/upload",
    "-X",
    "POST",
    "-T",
    file,
    "-H",
    "content-type: application/octet-stream",
  ],
  "file download at 100 MB/s": ["/file", ...slowly],
  "stream download at 100 MB/s": ["/stream", ...slowly],
}

try {
  await writeFile(file, "")
  await truncate(file, 2 ** 30)
  for (const [label, [path, ...flags]] of Object.entries(transfers)) {
    const server = await start("apps/transfer.ts", [file])
    const before = await server.ask<number>("peak")
    const { stdout } = await promisify(execFile)("curl", ["-sS", "--max-time", "120", server.ready + path!, ...flags])
    assert.equal(stdout, String(2 ** 30))
    figure(`1 GB ${label}: rise in peak memory`, (await server.ask<number>("peak")) - before, "MB", { most: 100 })
    await server.stop()
  }
} finally {
  await rm(folder, { recursive: true })
}
