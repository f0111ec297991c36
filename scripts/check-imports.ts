/** Checks the layout's import rules, which docs/architecture.md explains. Takes the root folder; the default is here. */
import { globSync, readFileSync } from "node:fs"
import { dirname, join, posix } from "node:path"

const root = process.argv[2] ?? "."
const base = ["core", "criteria", "events"]

const mayImport: Readonly<Record<string, ReadonlyArray<string>>> = {
  core: [],
  criteria: ["core"],
  policies: ["core"],
  events: ["core"],
  resource: [...base, "policies"],
}

const partOf = (path: string): string => /^src\/(adapters\/[^/]+|[^/]+)/.exec(path)?.[1] ?? path

const sourceProblem = (file: string, specifier: string): string | undefined => {
  const part = partOf(file)
  if (/^(effect(\/[a-z-]+)?|@effect\/[a-z\d-]+)$/.test(specifier))
    return "a barrel slows every start; import the module"
  if (part === "core" && /^(node:|@effect\/platform)/.test(specifier)) return "the core runs without Node"
  if (specifier.startsWith("stagecraft")) return "source imports by relative path"
  if (!specifier.startsWith(".") || part === "tool") return undefined
  const target = partOf(posix.join(dirname(file), specifier))
  return target === part ||
    target === "shared" ||
    (target === "adapters/shared" && part.startsWith("adapters/")) ||
    (mayImport[part] ?? base).includes(target)
    ? undefined
    : `${part} may not import ${target}`
}

const exampleProblem = (file: string, specifier: string): string | undefined =>
  specifier.startsWith(".") && !posix.join(dirname(file), specifier).startsWith("examples/")
    ? "the example uses the public import paths only"
    : undefined

const problems = globSync(["src/**/*.ts", "examples/**/*.ts"], { cwd: root }).flatMap((found) => {
  const file = found.replaceAll("\\", "/")
  const imports = readFileSync(join(root, file), "utf8").matchAll(
    /(?:^(?:import|export|\}).*? from |^import |\bimport\()"([^"]+)"/gm,
  )
  return [...imports].flatMap(([, specifier]) => {
    const problem = (file.startsWith("src/") ? sourceProblem : exampleProblem)(file, specifier!)
    return problem ? [`${file}: "${specifier}": ${problem}`] : []
  })
})

for (const problem of problems) console.error(problem)
process.exitCode = problems.length > 0 ? 1 : 0
