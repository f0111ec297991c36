// Runs before a newer Node has been provided, so it stays plain JavaScript for Node 20.
import { execSync } from "node:child_process"
import { existsSync } from "node:fs"

const install = (folder, flags) => {
  // npm writes this file last, so an install that was cut short is made again.
  if (existsSync(`${folder}/node_modules/.package-lock.json`)) return
  // Progress goes to stderr: stdout belongs to the command that follows.
  execSync(`npm ci ${flags}`, { cwd: folder, stdio: ["ignore", 2, 2] })
}

install(".", "--include=dev")
// The tests take each binary from its platform's package. The scripts would download one, or fail, where there is none.
if (process.argv.includes("--runtimes")) {
  install("test/runtimes/binaries", "--ignore-scripts")
  install("test/moleculer/peers", "--ignore-scripts")
}
