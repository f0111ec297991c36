/** The compiler's time for an app of 300 actions and one of 30, against the built package, with declarations. */
import { execFileSync } from "node:child_process"
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { manyActions } from "./support/manyActions.ts"
import { interleave, ratio, timed } from "./support/report.ts"

const root = join(import.meta.dirname, "..")
const folder = mkdtempSync(join(root, ".stagecraft-test-"))
process.on("exit", () => rmSync(folder, { recursive: true }))

const entrant = (count: number): (() => Promise<number>) => {
  const config = join(folder, `${count}.json`)
  const compilerOptions = {
    customConditions: [],
    noEmit: false,
    declaration: true,
    emitDeclarationOnly: true,
    rootDir: ".",
    outDir: "out",
  }
  writeFileSync(join(folder, `${count}.ts`), manyActions(count))
  writeFileSync(
    config,
    JSON.stringify({ extends: "../tsconfig.json", compilerOptions, include: [], files: [`${count}.ts`] }),
  )
  return () =>
    timed(async () =>
      execFileSync(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), "-p", config], {
        stdio: "inherit",
      }),
    )
}

const times = await interleave(3, { few: entrant(30), many: entrant(300) })
ratio("type checking, 300 actions / 30", times.many, times.few, "ms", { most: 12 })
