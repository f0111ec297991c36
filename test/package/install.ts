import { cpSync, mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect } from "vitest"
import { root, scratch } from "../support/files.ts"
import { shell } from "../support/processes.ts"

export const sh = async (script: string, cwd: string, env = {}) => {
  const npm = {
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
    npm_config_fund: "false",
    npm_config_local_prefix: undefined,
  }
  const { code, stdout, stderr } = await shell(script, { cwd, env: { ...npm, ...env } })
  expect(code, `${script}\n${stdout}${stderr}`).toBe(0)
  return stdout
}

/** The project's files as a clone would have them, outside the checkout. */
export const copyOfProject = () => {
  const copy = join(scratch(), "stagecraft")
  cpSync(root, copy, {
    recursive: true,
    filter: (path) => !/\/(node_modules|dist|\.git|\.stagecraft-test-\w+|.*\.sqlite.*)$/.test(path.slice(root.length)),
  })
  return copy
}

export const pack = async () => {
  const copy = copyOfProject()
  await sh(`ln -s "${root}/node_modules" . && npm pack --silent`, copy)
  return join(copy, (await sh("ls *.tgz", copy)).trim())
}

export const projectWith = async (source: string) => {
  const project = join(scratch(), "app")
  mkdirSync(project)
  writeFileSync(join(project, "package.json"), JSON.stringify({ type: "module", allowScripts: { [source]: true } }))
  await sh(`npm install "${source}"`, project)
  return project
}

/** Without this project's own Node, as a newcomer has it. */
export const systemPath = process.env
  .PATH!.split(":")
  .filter((folder) => !folder.includes("node_modules"))
  .join(":")
