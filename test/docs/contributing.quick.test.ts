// CONTRIBUTING.md names files and functions of the source, which a move or a rename would leave behind.
import { existsSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { root } from "../support/files.ts"
import { read } from "../support/markdown.ts"

const page = read("CONTRIBUTING.md")

test("every path that it names exists", () => {
  const paths = [...page.matchAll(/`((?:src|test|scripts|bench|\.ci)\/[^`]*)`/g)].map(([, path]) => path!)
  expect(paths.length).toBeGreaterThan(20)
  expect(paths.filter((path) => !existsSync(join(root, path)))).toEqual([])
})

test("every function in the traced call is defined in the file that is named before it", () => {
  const trace = page.slice(page.indexOf("## One call through the files"))
  const functions = trace.split(/(?=`src\/)/).flatMap((part) => {
    const file = /^`(src\/[^`]+)`/.exec(part)?.[1]
    return [...part.matchAll(/`(\w+)\(\)`/g)].map(([, name]) => ({ file: file!, name: name! }))
  })
  expect(functions.length).toBeGreaterThan(20)
  const missing = functions.filter(
    ({ file, name }) => !new RegExp(`const ${name}\\b|^ +${name}: \\(`, "m").test(read(file)),
  )
  expect(missing).toEqual([])
})
