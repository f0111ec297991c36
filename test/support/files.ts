import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join, resolve } from "node:path"
import { cleanUps } from "./cleanUp.ts"

export const root = resolve(import.meta.dirname, "../..")

const made: Array<string> = []
cleanUps.push(() => made.splice(0).forEach((folder) => rmSync(folder, { recursive: true, force: true })))

/** An empty folder that lasts as long as the test file. */
export const scratch = (parent = tmpdir()) => {
  made.push(mkdtempSync(join(parent, ".stagecraft-test-")))
  return made.at(-1)!
}
