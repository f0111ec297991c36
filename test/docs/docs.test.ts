// Every sample in the README and the docs compiles and runs. What follows "// =>" in one must be printed.
import { existsSync, mkdirSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { expect, test } from "vitest"
import { compile } from "../support/compiler.ts"
import { root, scratch } from "../support/files.ts"
import { pages, read, samplesOf } from "../support/markdown.ts"
import { startNode } from "../support/processes.ts"
import { services } from "../support/services.ts"

const folder = scratch(root)
const samples = pages.flatMap(samplesOf).map((sample) => ({ ...sample, file: join(folder, sample.page, sample.name) }))
const schemes = /\b(postgres|redis|nats|amqp):\/\/[^"]+/g

for (const { file, code } of samples) {
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(
    file,
    code.replaceAll("port: 8000", "port: 0").replace(schemes, (url, name) => services[name] ?? url),
  )
}

test("the samples compile", async () => expect(await compile(samples.map(({ file }) => file))).toEqual([]))

test.for(samples)("$page $name runs", async ({ file, code, prints }, { skip }) => {
  if ([...code.matchAll(schemes)].some(([, name]) => !services[name!])) skip()
  const isServer = code.includes("Layer.launch")
  const program = startNode(file, code.includes("Cli.run") ? ["--help"] : [], {
    cwd: dirname(file),
    keepStdin: isServer,
  })
  if (isServer) expect(await Promise.race([program.exited, setTimeout(2500, "running")])).toBe("running")
  const { code: exit, stdout, stderr } = await (isServer ? program.stop() : program.exited)
  if (!isServer) expect(exit, stdout + stderr).toBe(0)
  for (const line of prints) expect(stdout.replace(/\s+/g, " ")).toContain(line)
})

test.for(pages)("the links in %s lead somewhere", (page) => {
  const targets = [...read(page).matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, target]) =>
    join(root, dirname(page), target!),
  )
  expect(targets.filter((target) => !existsSync(target))).toEqual([])
})
