import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { root, scratch } from "./files.ts"
import { runNode } from "./processes.ts"

export const compilers = { 7: "node_modules/typescript/bin/tsc", 5.9: "test/tools/node_modules/typescript/bin/tsc" }

/** Runs the compiler with the project's settings, and gives its errors. */
export const compile = async (include: ReadonlyArray<string>, compilerOptions = {}, compiler = compilers[7]) => {
  const config = join(scratch(root), "tsconfig.json")
  writeFileSync(config, JSON.stringify({ extends: join(root, "tsconfig.json"), compilerOptions, include }))
  const { code, stdout, stderr } = await runNode(compiler, ["-p", config, "--pretty", "false"])
  const errors = stdout.split(/\n(?! )/).filter(Boolean)
  if (code !== 0 && errors.length === 0) throw new Error(stderr)
  return errors
}
