/** Checks the layout's import rules, which docs/architecture.md explains. Takes the root folder; the default is here. */
import { globSync, readFileSync } from "node:fs"
import { join, posix } from "node:path"

const root = process.argv[2] ?? "."
const base = ["shared", "core", "sql", "criteria", "events"]

const mayImport: Readonly<Record<string, ReadonlyArray<string>>> = {
  shared: [],
  core: ["shared"],
  sql: ["shared", "core"],
  criteria: ["shared", "core", "sql"],
  policies: ["shared", "core", "sql"],
  events: ["shared", "core", "sql"],
  resource: [...base, "policies"],
  remote: ["shared", "core", "sql", "events"],
  "adapters/nats": [...base, "adapters/shared", "remote"],
  "adapters/amqp": ["shared", "core", "remote"],
  "adapters/mqtt": ["shared", "core", "remote"],
  "adapters/moleculer": [...base, "adapters/shared", "remote"],
  workflow: ["shared", "core", "adapters/queue"],
  snapshot: ["shared", "core", "adapters/http", "events", "workflow"],
  mongo: [...base, "policies", "resource"],
}

const texts = new Map(
  globSync(["src/**/*.ts", "examples/**/*.ts"], { cwd: root }).map((found) => [
    found.replaceAll("\\", "/"),
    readFileSync(join(root, found), "utf8"),
  ]),
)

/** Each file's specifiers, those of type imports and dynamic imports too. */
const imports = new Map(
  [...texts].map(([file, text]) => {
    const matches = text.matchAll(/(?:^(?:import|export|\}).*? from |^import |\bimport\()"([^"]+)"/gm)
    return [file, [...matches].map(([, specifier]) => specifier!)]
  }),
)

const partOf = (path: string): string => /^src\/(adapters\/[^/]+|[^/]+)/.exec(path)?.[1] ?? path

const resolve = (file: string, specifier: string): string => posix.join(posix.dirname(file), specifier)

const needsNode = (specifier: string): boolean => /^(node:|@effect\/platform)/.test(specifier)

const sourceProblem = (file: string, specifier: string): string | undefined => {
  const part = partOf(file)
  if (/^(effect(\/[a-z-]+)?|@effect\/[a-z\d-]+)$/.test(specifier))
    return "a barrel slows every start; import the module"
  if (specifier.startsWith("stagecraft")) return "source imports by relative path"
  const path = specifier.startsWith(".") ? resolve(file, specifier) : undefined
  const target = path && partOf(path)
  if (part === "core" && (target === "shared" ? (imports.get(path!) ?? []) : [specifier]).some(needsNode))
    return "the core runs without Node"
  if (
    file.startsWith("src/resource/engine/") &&
    /^(src\/sql|src\/resource\/drivers|effect\/sql)\//.test(path ?? specifier)
  )
    return "the engine knows no database"
  if (file.startsWith("src/resource/drivers/") && path?.startsWith("src/resource/engine/"))
    return "a driver knows only its interface"
  if (!target || target === part) return undefined
  if (path.includes("/internal/")) return `it is private to ${target}`
  const allowed = part === "tool" || (mayImport[part] ?? [...base, "adapters/shared"]).includes(target)
  return allowed ? undefined : `${part} may not import ${target}`
}

const exampleProblem = (file: string, specifier: string): string | undefined =>
  specifier.startsWith(".") && !resolve(file, specifier).startsWith("examples/")
    ? "the example uses the public import paths only"
    : undefined

const problems = [...imports].flatMap(([file, specifiers]) =>
  specifiers.flatMap((specifier) => {
    const problem = (file.startsWith("src/") ? sourceProblem : exampleProblem)(file, specifier)
    return problem ? [`${file}: "${specifier}": ${problem}`] : []
  }),
)

for (const [file, text] of texts)
  if (file.startsWith("src/") && file !== "src/sql/databases.ts" && text.includes("onDialect"))
    problems.push(`${file}: onDialect asks for a database's name; ask src/sql/databases.ts for a capability`)

const visited = new Set<string>()

const findCircles = (file: string, trail: ReadonlyArray<string>): void => {
  if (trail.includes(file))
    problems.push(`An import circle: ${[...trail.slice(trail.indexOf(file)), file].join(" > ")}`)
  if (visited.has(file)) return
  visited.add(file)
  for (const specifier of new Set(imports.get(file)))
    if (specifier.startsWith(".")) findCircles(resolve(file, specifier), [...trail, file])
}

for (const file of imports.keys()) if (file.startsWith("src/")) findCircles(file, [])

for (const problem of problems) console.error(problem)
process.exitCode = problems.length > 0 ? 1 : 0
