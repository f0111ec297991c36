import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { compile } from "../support/compiler.ts"

const folder = join(import.meta.dirname, "samples")

test.for(readdirSync(folder))("%s fails to compile on the marked lines alone", async (name) => {
  const lines = readFileSync(join(folder, name), "utf8").split("\n")
  const marked = lines.flatMap((line, i) => {
    const message = /.\s\/\/ error: (.+)$/.exec(line)?.[1]
    return message ? [[i + 1, expect.stringContaining(message)]] : []
  })
  const found = Map.groupBy(await compile([join(folder, name)]), (error) => Number(/\((\d+),/.exec(error)?.[1]))
  expect(marked.length).toBeGreaterThan(0)
  expect([...found].map(([line, errors]) => [line, errors.join("\n")])).toEqual(marked)
})

test("a usual mistake gets a short message", async () => {
  const errors = await compile([join(folder, "mistakes.ts")])
  const messages = errors.map((error) => error.replace(/^.*?error TS\d+: /, ""))
  expect(messages.length).toBeGreaterThan(30)
  expect(messages.filter(({ length }) => length > 600)).toEqual([])
  // Those of reads are the ones that would spell out the resource.
  expect(messages.filter((message) => message.includes("overload") && message.includes('name: "'))).toEqual([])
})
