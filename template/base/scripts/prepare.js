// Plain JavaScript, because it may run on the system's Node, before this project's own is installed.
import { execSync } from "node:child_process"
import { existsSync } from "node:fs"

// Progress goes to stderr: stdout belongs to the command that follows.
const run = (command) => execSync(command, { stdio: ["ignore", 2, 2] })

if (!existsSync("node_modules/.package-lock.json")) run("npm install --include=dev")
run("stagecraft index")
