// Runs before the Node of the dev dependencies exists, so it stays plain JavaScript for Node 20.
import { execSync } from "node:child_process"
import { existsSync } from "node:fs"

// npm writes this file last, so an install that was cut short is made again.
if (!existsSync("node_modules/.package-lock.json")) {
  // Progress goes to stderr: stdout belongs to the command that follows.
  execSync("npm ci --include=dev", { stdio: ["ignore", 2, 2] })
}
