import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { root, scratch } from "./files.ts"
import { runNode } from "./processes.ts"

/** Runs the compiler with the project's settings, and gives its errors. */
export const compile = async (include: ReadonlyArray<string>, compilerOptions = {}) => {
  const config = join(scratch(root), "tsconfig.json")
  writeFileSync(config, JSON.stringify({ extends: join(root, "tsconfig.json"), compilerOptions, include }))
  const { code, stdout, stderr } = await runNode("node_modules/typescript/bin/tsc", ["-p", config, "--pretty", "false"])
  const errors = stdout.split(/\n(?! )/).filter(Boolean)
  if (code !== 0 && errors.length === 0) throw new Error(stderr)
  return errors
}
