// What an editor shows a user of the package, and the reference that is made from it.
import { existsSync, readdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { pagesOf } from "../../scripts/reference/pages.ts"
import { install, open, ts } from "../../scripts/reference/project.ts"
import { propertiesOf, surfaceOf } from "../../scripts/reference/surface.ts"
import { compile } from "../support/compiler.ts"
import { root, scratch } from "../support/files.ts"
import { read } from "../support/markdown.ts"

const main = {
  Action: ["make", "contract", "implement", "around", "override"],
  Rule: ["authenticated", "provide"],
  ActionContext: ["provide"],
  Authenticator: ["layer", "layerJwt"],
  ErrorHandler: ["layer"],
  ResponseHandler: ["layer"],
  CriteriaBuilder: ["layer"],
  Limits: ["layer"],
  Hooks: ["layer"],
  Adapter: ["describe"],
  Http: ["api", "serve", "client", "webHandler", "middleware", "implement", "resource", "dashboard"],
  Cli: ["run"],
  Jobs: ["enqueue", "worker", "cron"],
  BullMq: ["layer"],
  Criteria: ["of"],
  Resource: ["make", "contract", "implement", "store"],
  Policy: [
    "timeout",
    "retry",
    "cache",
    "invalidate",
    "rateLimit",
    "bulkhead",
    "circuitBreaker",
    "fallback",
    "idempotent",
    "transactional",
  ],
  Events: [
    "make",
    "emit",
    "subscribe",
    "broadcast",
    "listen",
    "watch",
    "contract",
    "implement",
    "layerPostgres",
    "layerRedis",
  ],
  Remote: ["serve", "call"],
  Ws: ["layer", "client", "subscribe"],
  Mcp: ["layerHttp", "layerStdio"],
}

const project = scratch(root)
install(project)
const editor = open(project)
const surface = surfaceOf(editor)
const entries = [...surface.values()].flat()
const properties = entries.flatMap((entry) =>
  propertiesOf(editor, entry).map((property) => ({ ...property, name: `${entry.name} ${property.path.join(".")}` })),
)
const files = readdirSync(join(root, "docs/reference"))

test("the walk reaches members, nested options, each side of a union, and results", () => {
  expect([...entries, ...properties].map(({ name }) => name)).toEqual(
    expect.arrayContaining([
      "Http",
      "Http.delete",
      "Authenticator.layerJwt",
      "ActionContext.Values",
      "NotFound message",
      "Http.Server port",
      "Http.api (options).cors.origins",
      "Authenticator.layerJwt (options).jwksUrl",
      "Resource.make (options).on.created",
      "Jobs.enqueue ().duplicate",
      "Resource.store ().findOne",
    ]),
  )
})

test("every public value and type has a comment", () => {
  expect(entries.filter(({ text }) => !text).map(({ name }) => name)).toEqual([])
})

test("every option and member has a comment", () => {
  expect(properties.filter(({ text }) => !text).map(({ name }) => name)).toEqual([])
})

test("a comment shows on a key of a union's options, and on each input field of the ready-made job actions", () => {
  const calls = [
    ["Policy.cache", "ttl"],
    ["Jobs.status", "id"],
    ...(["admin", "operations"] as const).flatMap((maker) =>
      Object.entries(Jobs[maker]({ rules: [] })).flatMap(([name, { input }]) =>
        Object.keys(input.fields).map((key) => [`Jobs.${maker}({ rules: [] }).${name}`, key]),
      ),
    ),
  ].map(([callee, key]) => `${callee}({ ${key}: 1 as never })`)
  const file = join(project, "hovers.ts")
  const imports = ['import { Policy } from "stagecraft/policies"', 'import { Jobs } from "stagecraft/queue"']
  const source = [...imports, ...calls].join("\n")
  writeFileSync(file, source)
  const service = ts.createLanguageService({
    ...ts.sys,
    useCaseSensitiveFileNames: () => true,
    getScriptFileNames: () => [file],
    getScriptVersion: () => "1",
    getScriptSnapshot: (name) => ts.ScriptSnapshot.fromString(ts.sys.readFile(name) ?? ""),
    getCompilationSettings: () => ({ module: ts.ModuleKind.NodeNext, strict: true, types: [] }),
    getDefaultLibFileName: ts.getDefaultLibFilePath,
  })
  const commentOn = (call: string) =>
    service.getQuickInfoAtPosition(file, source.indexOf(call) + call.lastIndexOf(":") - 1)?.documentation
  expect(calls.filter((call) => !commentOn(call)?.length)).toEqual([])
})

test("the main values have an example", () => {
  const names = Object.entries(main).flatMap(([owner, members]) => members.map((member) => `${owner}.${member}`))
  expect(names.filter((name) => !entries.find((entry) => entry.name === name)?.examples.length)).toEqual([])
})

const fenced = /^```ts\n(.*)\n```$/s

test("every example is a ts fence under @example", () => {
  const strays = [...entries, ...properties].filter(
    ({ text, examples }) => text.includes("```") || !examples.every((example) => fenced.test(example)),
  )
  expect(strays.map(({ name }) => name)).toEqual([])
})

test("every example compiles", async () => {
  const examples = [...entries, ...properties].flatMap(({ name, examples }) =>
    examples.map((example, index) => {
      const file = join(project, `${name}.${index + 1}.ts`)
      writeFileSync(file, example.replace(fenced, "$1"))
      return file
    }),
  )
  expect(await compile(examples, { customConditions: [] })).toEqual([])
})

test("the reference is what the declarations give", () => {
  const pages = pagesOf(editor, surface)
  const cure = "docs/reference is out of date. Renew it: npm run reference"
  expect(files.toSorted(), cure).toEqual([...pages.keys()].toSorted())
  for (const [file, text] of pages) expect(read(`docs/reference/${file}`), cure).toBe(text)
})

test.for(files)("the links in %s lead to a page and a heading", (file) => {
  const leadsSomewhere = (target: string) => {
    const [other, anchor] = target.split("#")
    const page = `docs/reference/${other || file}`
    if (!existsSync(join(root, page))) return false
    const headings = [...read(page).matchAll(/^#+ (.+)$/gm)].map(([, text]) =>
      text!.replaceAll(".", "").replaceAll(" ", "-").toLowerCase(),
    )
    return anchor === undefined || headings.includes(anchor)
  }
  const targets = [...read(`docs/reference/${file}`).matchAll(/\]\((?!https?:)([^)]+)/g)].map(([, target]) => target!)
  expect(targets.filter((target) => !leadsSomewhere(target))).toEqual([])
})
