import { execSync } from "node:child_process"
import {
  appendFileSync,
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs"
import { posix } from "node:path"

/** Declarations that users have emitted name our files, so a type that has moved is exported from its old file too. */
const forwardMovedTypes = () => {
  const moved = JSON.parse(readFileSync("scripts/moved-declarations.json", "utf8"))
  for (const [oldFile, newFiles] of Object.entries(moved)) {
    const folder = posix.dirname(oldFile)
    const lines = Object.entries(newFiles).map(
      ([file, names]) => `export type { ${names.join(", ")} } from "./${posix.relative(folder, file)}.js"`,
    )
    mkdirSync(`dist/${folder}`, { recursive: true })
    appendFileSync(`dist/${oldFile}.d.ts`, `\n${lines.join("\n")}\n`)
  }
}

/** A bundler would leave the dashboard's files behind, so their texts take the place of the module that reads them. */
const embedDashboard = () => {
  const folder = "adapters/http/internal/dashboard"
  const files = readdirSync(`src/${folder}/browser`).map((name) => [
    name,
    readFileSync(`src/${folder}/browser/${name}`, "utf8"),
  ])
  writeFileSync(`dist/${folder}/files.js`, `export const readFiles = () => new Map(${JSON.stringify(files)})\n`)
  rmSync(`dist/${folder}/files.js.map`)
}

// npm runs this again when it installs from a folder. An installed copy is built already, and has no compiler.
if (existsSync("tsconfig.build.json")) {
  rmSync("dist", { recursive: true, force: true })
  execSync("tsc -p tsconfig.build.json", { stdio: "inherit" })
  forwardMovedTypes()
  embedDashboard()
  chmodSync("dist/tool/bin.js", 0o755)
}
