/** This copy of Stagecraft, and how it came to be here. */
import { existsSync, readFileSync } from "node:fs"
import { homedir } from "node:os"
import { basename, dirname, join, resolve } from "node:path"

type Versions = Readonly<Record<string, string>>

interface Manifest {
  readonly version: string
  readonly dependencies?: Versions
  readonly devDependencies?: Versions
}

const manifestIn = (folder: string): Manifest | undefined => {
  const path = join(folder, "package.json")
  return existsSync(path) ? (JSON.parse(readFileSync(path, "utf8")) as Manifest) : undefined
}

export const ownRoot: string = resolve(import.meta.dirname, "../..")
export const own: Manifest = manifestIn(ownRoot)!

/** What the project that installed this copy asked for. Where none did, it is this folder. */
export const dependency = (): string => {
  const host = resolve(ownRoot, "../..")
  const manifest = basename(dirname(ownRoot)) === "node_modules" ? manifestIn(host) : undefined
  const asked = manifest?.dependencies?.stagecraft ?? manifest?.devDependencies?.stagecraft ?? `file:${ownRoot}`
  if (!/^(file:|\.|\/|~\/)/.test(asked)) return asked
  const path = resolve(host, asked.replace(/^file:/, "").replace(/^~(?=\/)/, homedir()))
  return `file:${existsSync(path) ? path : ownRoot}`
}
