import { cpSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect } from "vitest"
import { root, scratch } from "./files.ts"
import { shell } from "./processes.ts"

export const copy = (from: string, to: string, paths: Array<string>) =>
  paths.forEach((path) => cpSync(join(from, path), join(to, path), { recursive: true }))

/** A user's project, with the built package in its node_modules. It is under the root, so the peers are found. */
export const projectWithBuild = async () => {
  const project = scratch(root)
  const [built, installed] = [scratch(root), join(project, "node_modules/stagecraft")]
  copy(root, built, ["package.json", "tsconfig.json", "tsconfig.build.json", "scripts", "src"])
  const build = `PATH="${root}/node_modules/.bin:$PATH" node scripts/build.js`
  const { code, stdout, stderr } = await shell(build, { cwd: built })
  expect(code, stdout + stderr).toBe(0)
  copy(built, installed, ["package.json", "dist"])
  writeFileSync(join(project, "package.json"), JSON.stringify({ type: "module" }))
  return project
}
