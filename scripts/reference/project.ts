// A user's project: the package's emitted declarations in its node_modules, and an editor's view of them.
import { execFileSync } from "node:child_process"
import { cpSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
// TypeScript 7 has no compiler API.
import ts from "../../test/tools/node_modules/typescript/lib/typescript.js"

export { ts }

export const root = join(import.meta.dirname, "../..")

const { name, exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))

const importPaths = Object.keys(exports)
  .filter((path) => exports[path].default)
  .map((path) => `${name}${path.slice(1)}`)

/** `folder` must be under the root, so that the peers are found. */
export const install = (folder: string): void => {
  const installed = join(folder, "node_modules", name)
  const emit = ["-p", "tsconfig.build.json", "--emitDeclarationOnly", "--noCheck", "--outDir", join(installed, "dist")]
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", ...emit], { cwd: root, stdio: "inherit" })
  cpSync(join(root, "package.json"), join(installed, "package.json"))
  writeFileSync(join(folder, "package.json"), JSON.stringify({ type: "module" }))
}

export interface Editor {
  readonly checker: ts.TypeChecker
  /** The module behind each import path. */
  readonly modules: ReadonlyMap<string, ts.Symbol>
  readonly isOurs: (node: ts.Node) => boolean
}

export const open = (folder: string): Editor => {
  const file = join(folder, "imports.ts")
  writeFileSync(file, importPaths.map((path) => `import {} from "${path}"\n`).join(""))
  const program = ts.createProgram([file], { module: ts.ModuleKind.NodeNext, strict: true, types: ["node"] })
  const checker = program.getTypeChecker()
  const specifiers = program.getSourceFile(file)!.statements.filter(ts.isImportDeclaration)
  return {
    checker,
    modules: new Map(
      specifiers.map(({ moduleSpecifier }, index) => [
        importPaths[index]!,
        checker.getSymbolAtLocation(moduleSpecifier)!,
      ]),
    ),
    isOurs: (node) => node.getSourceFile().fileName.includes(`/node_modules/${name}/dist/`),
  }
}
