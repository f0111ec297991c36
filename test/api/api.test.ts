// What is in the snapshot has to keep working. After an addition, renew it: npm test -- test/api -u
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { root, scratch } from "../support/files.ts"
import { runNode } from "../support/processes.ts"
import { surfaceOf } from "./surface.ts"

test("the public API is that of the snapshot, and has no any", async () => {
  const outDir = scratch()
  const flags = [
    "-p",
    "tsconfig.build.json",
    "--emitDeclarationOnly",
    "--removeComments",
    "--declarationMap",
    "false",
    "--outDir",
    outDir,
  ]
  expect(await runNode("node_modules/typescript/bin/tsc", flags)).toMatchObject({ code: 0 })

  const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
  const entries = Object.keys(exports).filter((path) => exports[path].default)
  const surface = surfaceOf(
    Object.fromEntries(
      entries.map((path) => [`stagecraft${path.slice(1)}`, exports[path].types.replace("./dist", outDir)]),
    ),
  )
  expect(surface.split("\n").filter((line) => /\bany\b/.test(line))).toEqual([])
  await expect(surface).toMatchFileSnapshot("public-api.txt")
})
