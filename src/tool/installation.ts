/** This copy of Stagecraft, and how it came to be here. It imports no peer, since one may be missing. */
import { existsSync, readFileSync } from "node:fs"
import { homedir } from "node:os"
import { basename, dirname, join, resolve } from "node:path"

type Versions = Readonly<Record<string, string>>

interface Manifest {
  readonly version: string
  readonly dependencies?: Versions
  readonly devDependencies?: Versions
}

const readManifest = (folder: string): Manifest =>
  JSON.parse(readFileSync(join(folder, "package.json"), "utf8").replace(/^\uFEFF/, "")) as Manifest

export const ownRoot: string = resolve(import.meta.dirname, "../..")
export const own: Manifest = readManifest(ownRoot)

/** The range of versions that this copy was tested with. */
export const testedRange = (name: string): string => own.devDependencies?.[name] ?? "*"

/** The one that started this process. */
export const packageManager: string = /^(pnpm|yarn)\//.exec(process.env.npm_config_user_agent ?? "")?.[1] ?? "npm"

export const installCommand = (...names: ReadonlyArray<string>): string => {
  const verb = packageManager === "npm" ? "install" : "add"
  return [packageManager, verb, ...names.map((name) => `${name}@${testedRange(name)}`)].join(" ")
}

const listUpwards = (folder: string): Array<string> =>
  dirname(folder) === folder ? [folder] : [folder, ...listUpwards(dirname(folder))]

/** pnpm and Yarn keep a package deep inside its project. In a workspace, the member that asked for it is here instead. */
const listPossibleHosts = (): Array<string> => {
  if (basename(dirname(ownRoot)) !== "node_modules") return []
  const folders = [...listUpwards(dirname(ownRoot)), ...listUpwards(process.cwd())]
  return folders.filter((folder) => existsSync(join(folder, "package.json")))
}

/** What the project that installed this copy asked for. Where none did, it is this folder. */
export const findDependency = (): string => {
  for (const host of listPossibleHosts()) {
    const { dependencies, devDependencies } = readManifest(host)
    const asked = dependencies?.stagecraft ?? devDependencies?.stagecraft
    if (asked === undefined) continue
    if (!/^(file:|\.|\/|~\/)/.test(asked)) return asked
    const path = resolve(host, asked.replace(/^file:/, "").replace(/^~(?=\/)/, homedir()))
    return `file:${existsSync(path) ? path : ownRoot}`
  }
  return `file:${ownRoot}`
}
