import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"

/** Child processes share Node's compile cache, which halves the time that each takes to start. */
export default function setup() {
  const folder = (process.env.NODE_COMPILE_CACHE = mkdtempSync(join(tmpdir(), "stagecraft-test-cache-")))
  return () => rmSync(folder, { recursive: true, force: true })
}
