// npm runs this after each install. Where the system's Node is too old for the sources, it puts a newer one in
// node_modules/.bin, which npm scripts look in first. So it stays plain JavaScript for Node 20.
import { execFileSync, execSync } from "node:child_process"
import { rmSync, symlinkSync } from "node:fs"
import { resolve } from "node:path"

const stdio = ["ignore", 2, 2]

const isNewEnough = () => {
  const [major, minor] = process.versions.node.split(".").map(Number)
  return major > 22 || (major === 22 && minor >= 19)
}

const fromCondaForge = () => {
  if (process.platform === "win32") throw new Error("The link below needs a Unix layout")
  const prefix = resolve("node_modules/.node")
  rmSync(prefix, { recursive: true, force: true })
  const source = ["--override-channels", "--channel", "conda-forge"]
  execFileSync("micromamba", ["create", "--quiet", "--yes", "--prefix", prefix, ...source, "nodejs=24"], { stdio })
  rmSync("node_modules/.bin/node", { force: true })
  symlinkSync("../.node/bin/node", "node_modules/.bin/node")
}

/** The last choice, since Node's makers do not publish this package. */
const fromNpm = () => {
  // Both commands install, and an install could run this script again.
  const env = { ...process.env, STAGECRAFT_PROVIDING_NODE: "1" }
  execSync("npm install --no-save --ignore-scripts --include=dev node@24", { stdio, env })
  execSync("npm rebuild node", { stdio, env })
}

if (!isNewEnough() && process.env.STAGECRAFT_PROVIDING_NODE === undefined) {
  try {
    fromCondaForge()
  } catch {
    console.error(`Node ${process.versions.node} is too old and micromamba gave no newer one, so it comes from npm.`)
    fromNpm()
  }
}
