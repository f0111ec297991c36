/** What the folder here has already, so that new files neither repeat it nor clash with it. */
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs"
import { join } from "node:path"

export interface Export {
  readonly variable: string
  /** Its path in actions/. */
  readonly file: string
}

export interface Project {
  /** Those of files and exports. */
  readonly names: ReadonlyArray<string>
  /** By table. */
  readonly resources: ReadonlyMap<string, Export>
}

const listFiles = (folder: string): Array<string> =>
  existsSync(folder)
    ? readdirSync(folder, { recursive: true, encoding: "utf8" }).map((file) => file.replaceAll("\\", "/"))
    : []

/** A formatter may have changed the quotes. */
const parseLiteral = (literal: string): string =>
  literal
    .slice(1, -1)
    .replace(
      /\\u[\da-f]{4}|\\[bfnrt]|\\(.)/gi,
      (escape, plain?: string) => plain ?? (JSON.parse(`"${escape}"`) as string),
    )

const tableOption = /^.*= Resource\.(?:make|implement)\([^]*?\btable: ("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')/

export const readProject = (): Project => {
  const actions = listFiles("actions").sort()
  const names = [...actions, ...listFiles("models")].map((file) => file.replace(/\.ts$/i, ""))
  const resources = new Map<string, Export>()
  for (const file of actions) {
    const path = join("actions", file)
    if (!file.endsWith(".ts") || !statSync(path, { throwIfNoEntry: false })?.isFile()) continue
    const [, ...exports] = readFileSync(path, "utf8").split(/^export /m)
    for (const text of exports) {
      const variable = /^(?:const|let|class|(?:async )?function) (\p{ID_Continue}+)/u.exec(text)?.[1]
      if (variable === undefined) continue
      names.push(variable)
      const table = tableOption.exec(text)?.[1]
      if (table !== undefined && !resources.has(parseLiteral(table)))
        resources.set(parseLiteral(table), { variable, file })
    }
  }
  return { names, resources }
}
