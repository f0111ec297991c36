import { existsSync } from "node:fs"
import { dirname, join } from "node:path"
import { expect, test } from "vitest"
import { root } from "../support/files.ts"
import { pages, read } from "../support/markdown.ts"

const withoutCode = (page) => read(page).replace(/^```.*?^```/gms, "")

/** As GitHub makes them. */
const listAnchors = (page) =>
  [...withoutCode(page).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading!
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  )

test.for(pages)("the links in %s lead to a file, and to a heading in it", (page) => {
  const broken = [...withoutCode(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].filter(
    ([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page
      return !existsSync(join(root, target)) || (anchor !== undefined && !listAnchors(target).includes(anchor))
    },
  )
  expect(broken.map(([link]) => link)).toEqual([])
})

test("the README leads to every page", () => {
  expect(pages.filter((page) => page !== "README.md" && !read("README.md").includes(`(${page})`))).toEqual([])
})
