// Writes docs/reference from the declarations: npm run reference
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { pagesOf } from "./reference/pages.ts"
import { install, open, root } from "./reference/project.ts"
import { surfaceOf } from "./reference/surface.ts"

const project = mkdtempSync(join(root, ".stagecraft-test-"))
try {
  install(project)
  const editor = open(project)
  const pages = pagesOf(editor, surfaceOf(editor))
  const folder = join(root, "docs/reference")
  rmSync(folder, { recursive: true, force: true })
  mkdirSync(folder)
  for (const [file, text] of pages) writeFileSync(join(folder, file), text)
} finally {
  rmSync(project, { recursive: true })
}
