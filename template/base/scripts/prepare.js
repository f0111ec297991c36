// Plain JavaScript, because it may run on the system's Node, before this project's own is installed.
import { execSync } from "node:child_process"
import { existsSync } from "node:fs"

// Progress goes to stderr: stdout belongs to the command that follows.
const run = (command) => execSync(command, { stdio: ["ignore", 2, 2] })

// npm, pnpm and Yarn each leave one of these, and none can work on the tree of another.
const isInstalled = [".package-lock.json", ".modules.yaml", ".yarn-state.yml"].some((file) =>
  existsSync(`node_modules/${file}`),
)
const manager = /^(pnpm|yarn)\//.exec(process.env.npm_config_user_agent ?? "")?.[1]

if (!isInstalled) run(manager ? `${manager} install` : "npm install --include=dev")
run("stagecraft index")
