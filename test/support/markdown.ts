import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { root } from "./files.ts"

export const pages = [
  "README.md",
  "CONTRIBUTING.md",
  "examples/conduit/README.md",
  ...readdirSync(join(root, "docs")).map((name) => `docs/${name}`),
].filter((page) => page.endsWith(".md"))

export const read = (page: string) => readFileSync(join(root, page), "utf8")

export const tutorial = "docs/tutorial.md"

export const fencesOf = (page: string) =>
  [...read(page).matchAll(/^```(\w+)\n(.*?)^```/gms)].map(([, language, code]) => ({
    language: language!,
    code: code!,
  }))

/** A sample whose first line is `// name.ts` can be imported by the page's other samples. */
export const samplesOf = (page: string) =>
  [...read(page).matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], index) => ({
    page,
    code: code!,
    name: /^\/\/ ([\w.-]+\.ts)\n/.exec(code!)?.[1] ?? `sample-${index + 1}.ts`,
    prints: [...code!.matchAll(/\/\/ => (.+)$/gm)].map((match) => match[1]!),
  }))
