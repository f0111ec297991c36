/** Runs the benchmarks or the drills, one after another: all of them, or those that are named. */
import { execSync, spawnSync } from "node:child_process"
import { existsSync, readdirSync } from "node:fs"
import { join } from "node:path"

const [kind, ...names] = process.argv.slice(2)
const folder = join(import.meta.dirname, kind === "drills" ? "drills" : "")
const known = readdirSync(folder)
  .filter((file) => file.endsWith(".ts") && file !== "run.ts")
  .map((file) => file.slice(0, -3))

const stray = names.find((name) => !known.includes(name))
if (stray !== undefined) {
  console.error(`There is no "${stray}". There are: ${known.join(", ")}`)
  process.exit(2)
}

const peers = join(import.meta.dirname, "peers")
if (kind !== "drills" && !existsSync(join(peers, "node_modules/.package-lock.json")))
  execSync("npm ci --ignore-scripts", { cwd: peers, stdio: ["ignore", 2, 2] })

for (const name of names.length > 0 ? names : known) {
  console.log(`\n# ${name}`)
  const flags = ["--no-warnings", "--expose-gc"]
  const { status } = spawnSync(process.execPath, [...flags, join(folder, `${name}.ts`)], {
    stdio: "inherit",
    timeout: 900_000,
  })
  if (status !== 0) process.exitCode = 1
}
