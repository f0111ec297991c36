// A package of a monorepo emits declarations, so the compiler must be able to name every type that it infers.
import { cpSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { beforeAll, expect, test } from "vitest"
import { manyActions } from "../../bench/support/manyActions.ts"
import { pack, projectWith, sh } from "../package/install.ts"
import { root } from "../support/files.ts"

let project: string
beforeAll(async () => void (project = await projectWith(await pack())))

const emit = (files: string) => {
  const flags = `--strict --module nodenext --skipLibCheck --allowImportingTsExtensions --declaration --emitDeclarationOnly`
  const node = `--typeRoots "${root}/node_modules/@types" --types node`
  return sh(`"${root}/node_modules/.bin/tsc" ${flags} ${node} ${files}`, project)
}

test("300 actions in one API, with a client, compile to declarations", async () => {
  writeFileSync(join(project, "app.ts"), manyActions(300))
  await emit("app.ts")
  const declarations = readFileSync(join(project, "app.d.ts"), "utf8")
  expect(declarations).toContain('"group29.action299"')
  expect(declarations).not.toMatch(/\bany\b|elided/)
})

test("so do the example's resources, jobs and events, in files that never import Action", async () => {
  cpSync(join(root, "examples/todos"), join(project, "todos"), { recursive: true })
  await emit("todos/routes.ts")
  expect(readFileSync(join(project, "todos/routes.d.ts"), "utf8")).toContain('"todos.create"')
})
