// Every sample in the README and the docs compiles and runs. What follows "// =>" in one must be printed.
import { cpSync, mkdirSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { expect, test } from "vitest"
import { compile, compilers } from "../support/compiler.ts"
import { root, scratch } from "../support/files.ts"
import { pages, samplesOf, tutorial } from "../support/markdown.ts"
import { runNode, startNode } from "../support/processes.ts"
import { services } from "../support/services.ts"

const folder = scratch(root)
// The tutorial's files need the project that it makes, so test/package follows that page.
const samples = pages
  .filter((page) => page !== tutorial)
  .flatMap(samplesOf)
  .map((sample) => ({ ...sample, file: join(folder, sample.page, sample.name) }))
const schemes = /\b(postgres|mongodb|redis|nats|amqp|mqtt):\/\/[^"]+/g

for (const { file, code } of samples) {
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(
    file,
    code.replaceAll("port: 8000", "port: 0").replace(schemes, (url, name) => services[name] ?? url),
  )
}

const files = samples.map(({ file }) => file)

test("the samples compile", async () => expect(await compile(files)).toEqual([]))

// Against the declarations, which are what a user's compiler reads, and take it less time than the source.
test("the samples compile on TypeScript 5.9", { timeout: 200_000 }, async () => {
  const project = scratch(root)
  const installed = join(project, "node_modules/stagecraft")
  const emit = ["-p", "tsconfig.build.json", "--emitDeclarationOnly", "--noCheck", "--outDir", join(installed, "dist")]
  expect(await runNode(compilers[7], emit)).toMatchObject({ code: 0 })
  cpSync(join(root, "package.json"), join(installed, "package.json"))
  writeFileSync(join(project, "package.json"), JSON.stringify({ type: "module" }))
  const copies = files.map((file) => file.replace(folder, project))
  files.forEach((file, index) => cpSync(file, copies[index]!))
  expect(await compile(copies, { customConditions: [] }, compilers[5.9])).toEqual([])
})

const expectToPass = async (file) => {
  const cwd = dirname(file)
  writeFileSync(
    join(cwd, "vitest.config.js"),
    'export default { ssr: { resolve: { conditions: ["stagecraft-source"] } } }',
  )
  const { code, stdout, stderr } = await runNode(join(root, "node_modules/vitest/vitest.mjs"), ["run"], { cwd })
  expect([code, stdout + stderr]).toEqual([0, expect.stringMatching(/Tests +\d+ passed/)])
}

// `npm run test:server` finds a server's tests by their titles.
const titled = samples.map((sample) => ({
  ...sample,
  runs: ["runs", ...(/\b(postgres|mongodb)(?=:\/\/)/.exec(sample.code)?.slice(1) ?? [])].join(" on "),
}))

test.for(titled)("$page $name $runs", async ({ file, code, prints }, { skip }) => {
  if ([...code.matchAll(schemes)].some(([, name]) => !services[name!])) skip()
  if (file.endsWith(".test.ts")) return expectToPass(file)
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
