import { execSync } from "node:child_process"
import { chmodSync, existsSync, rmSync } from "node:fs"

// npm runs this again when it installs from a folder. An installed copy is built already, and has no compiler.
if (existsSync("tsconfig.build.json")) {
  rmSync("dist", { recursive: true, force: true })
  execSync("tsc -p tsconfig.build.json", { stdio: "inherit" })
  chmodSync("dist/tool/main.js", 0o755)
}
