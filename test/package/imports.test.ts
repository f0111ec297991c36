import { mkdirSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { expect, test } from "vitest"
import { scratch } from "../support/files.ts"
import { runNode } from "../support/processes.ts"

test("the check of the import rules refuses what breaks them", async () => {
  const folder = scratch()
  const files = {
    "src/core/a.ts": 'import "node:fs"',
    "src/core/b.ts": 'import { a } from "../shared/a.ts"',
    "src/shared/a.ts": 'import "node:crypto"',
    "src/shared/b.ts": 'import { a } from "../core/a.ts"',
    "src/adapters/http/a.ts": 'import { a } from "../cli/a.ts"',
    "src/adapters/http/b.ts": 'import { a } from "../../core/toolkit/a.ts"\nimport { b } from "./internal/b.ts"',
    "src/policies/a.ts": 'import { Effect } from "effect"',
    "src/resource/a.ts": 'import type {\n  A,\n} from "../criteria/internal/a.ts"',
    "src/tool/a.ts": 'export { a } from "../core/internal/call/a.ts"',
    "src/events/a.ts": 'import type { B } from "./b.ts"',
    "src/events/b.ts": 'const load = () => import("./a.ts")',
    "src/sql/a.ts": "sql.onDialectOrElse({})",
    "src/sql/databases.ts": "sql.onDialectOrElse({})",
    "examples/a.ts": 'import "../src/core/index.ts"',
  }
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), text)
  }
  const { code, stderr } = await runNode("scripts/check-imports.ts", [folder])
  expect(code).toBe(1)
  expect(
    stderr
      .replace(/: ".*"/g, "")
      .trim()
      .split("\n")
      .sort(),
  ).toEqual([
    expect.stringMatching(/^An import circle: src\/events\/(.)\.ts > .* > src\/events\/\1\.ts$/),
    "examples/a.ts: the example uses the public import paths only",
    "src/adapters/http/a.ts: adapters/http may not import adapters/cli",
    "src/core/a.ts: the core runs without Node",
    "src/core/b.ts: the core runs without Node",
    "src/policies/a.ts: a barrel slows every start; import the module",
    "src/resource/a.ts: it is private to criteria",
    "src/shared/b.ts: shared may not import core",
    "src/sql/a.ts: onDialect asks for a database's name; ask src/sql/databases.ts for a capability",
    "src/tool/a.ts: it is private to core",
  ])
})

test("stagecraft/queue loads no mapping of columns", async () => {
  const program = join(scratch(), "program.mjs")
  writeFileSync(
    program,
    `import { registerHooks } from "node:module"
    registerHooks({ load: (url, context, next) => (console.log(url), next(url, context)) })
    await import(${JSON.stringify(new URL("../../src/adapters/queue/index.ts", import.meta.url))})`,
  )
  const { stdout } = await runNode(program, [])
  expect(stdout).toContain("/src/sql/mysql/capabilities.ts")
  expect(stdout).not.toMatch(/\/src\/sql\/(dialect|.*columns)/)
})
