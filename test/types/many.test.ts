import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { manyActions } from "../../bench/support/manyActions.ts"
import { pack, projectWith, sh } from "../package/install.ts"
import { root } from "../support/files.ts"

test(
  "300 actions in one API, with a client, compile to declarations from the packed package",
  { timeout: 220_000 },
  async () => {
    const project = await projectWith(await pack())
    writeFileSync(join(project, "app.ts"), manyActions(300))
    const flags = `--strict --module nodenext --skipLibCheck --declaration --emitDeclarationOnly --typeRoots ${root}/node_modules/@types --types node`
    await sh(`"${root}/node_modules/.bin/tsc" ${flags} app.ts`, project)
    const declarations = readFileSync(join(project, "app.d.ts"), "utf8")
    expect(declarations).toContain('"group29.action299"')
    expect(declarations).not.toMatch(/\bany\b|elided/)
  },
)
