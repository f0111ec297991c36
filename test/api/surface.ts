// Walks emitted declarations from an entry point, and prints all that a user can reach, wherever it is declared.
import { readFileSync } from "node:fs"
import { dirname, join } from "node:path"

interface Module {
  /** The statements that declare each local name. */
  readonly declared: Map<string, Array<string>>
  /** For a local or an exported name: the file and the name there, `*` for the whole module. */
  readonly imported: Map<string, [file: string, name: string]>
  readonly exported: Map<string, [file: string | undefined, name: string]>
}

const beside = (file: string, specifier: string) => join(dirname(file), specifier.replace(/\.[jt]s$/, ".d.ts"))

const parse = (file: string): Module => {
  const module: Module = { declared: new Map(), imported: new Map(), exported: new Map() }
  for (const statement of readFileSync(file, "utf8")
    .trim()
    .split(/\n(?=[a-z])/)) {
    if (statement.startsWith("declare module")) continue
    const [, isExported, name] =
      /^(export )?(?:declare )?(?:const|class|function|interface|type|namespace) (\w+)/.exec(statement) ?? []
    if (name) {
      module.declared.set(name, [...(module.declared.get(name) ?? []), statement.replace(/^(export )?(declare )?/, "")])
      if (isExported) module.exported.set(name, [undefined, name])
      continue
    }
    const [, verb, names, specifier] = /^(import|export) (?:type )?(.*?)(?: from "(.*)")?;$/s.exec(statement)!
    if (specifier && !specifier.startsWith(".")) continue
    const source = specifier && beside(file, specifier)
    const pairs = names === "*" ? [...load(source!).exported.keys()] : names!.replace(/[{}]|\btype /g, "").split(",")
    for (const pair of pairs.map((each) => each.trim()).filter(Boolean)) {
      const [theirs, ours = theirs] = pair.split(" as ")
      module[verb === "import" ? "imported" : "exported"].set(ours!, [source!, theirs!])
    }
  }
  return module
}

const modules = new Map<string, Module>()
const load = (file: string) => modules.get(file) ?? modules.set(file, parse(file)).get(file)!

/** From an exported name to where it is declared. */
const follow = (file: string, name: string): [string, string] => {
  const [source, theirs] = name === "*" ? [] : (load(file).exported.get(name) ?? [])
  const next = source
    ? ([source, theirs!] as const)
    : theirs && !load(file).declared.has(theirs) && load(file).imported.get(theirs)
  return next ? follow(...next) : [file, theirs ?? name]
}

export const surfaceOf = (entries: Record<string, string>) => {
  const lines: Array<string> = []
  const printed = new Set<string>()
  const mentioned: Array<[string, string]> = []

  const print = (file: string, name: string) => {
    if (printed.has(`${file} ${name}`)) return
    printed.add(`${file} ${name}`)
    const { declared, imported } = load(file)
    for (const statement of declared.get(name) ?? []) {
      lines.push(statement.replace(/import\("[^"]+"\)\./g, ""))
      for (const [, specifier, word, member] of statement.matchAll(
        /(?:import\("(\.[^"]+)"\)\.|(?<![\w."]))(\w+)(?:\.(\w+))?(?![\w"]|\??:)/g,
      )) {
        const [source, theirs] = specifier ? [beside(file, specifier), word!] : (imported.get(word!) ?? [])
        const [at, found] = source ? follow(source, theirs!) : [file, word!]
        mentioned.push(found === "*" && member ? follow(at, member) : [at, found])
      }
    }
  }

  const walk = (path: string, file: string) => {
    for (const name of [...load(file).exported.keys()].sort()) {
      const [at, own] = follow(file, name)
      if (own === "*") walk(`${path}${name}.`, at)
      else {
        lines.push(`\n# ${path}${name}`)
        print(at, own)
      }
    }
  }

  for (const [entry, file] of Object.entries(entries)) walk(`${entry}: `, file)
  lines.push("\n# Not exported, but part of the types above")
  for (const [file, name] of mentioned) print(file, name)
  return `${lines.join("\n").trim()}\n`
}
