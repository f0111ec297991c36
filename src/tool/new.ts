/** `stagecraft new`: the template, with a manifest and the indexes. */
import { readdirSync, readFileSync, statSync } from "node:fs"
import { basename, join, resolve } from "node:path"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Action from "../core/Action.ts"
import { Conflict } from "../core/errors.ts"
import { Database } from "./database.ts"
import { type Files, onDisk, writeNew, Written } from "./files.ts"
import { renderIndexes } from "./indexes.ts"
import { findDependency, ownRoot, packageManager, testedRange } from "./installation.ts"

const toProjectName = (dir: string): string => basename(resolve(dir))

const Dir = Schema.NonEmptyString.annotate({ description: "The project's folder, whose name it takes" }).check(
  Schema.makeFilter(
    (dir) =>
      /^(?!(stagecraft|effect|node_modules)$)[a-z][a-z\d._-]{0,63}$/.test(toProjectName(dir)) ||
      `${JSON.stringify(toProjectName(dir))} cannot name a package. Use lower-case letters, digits and dashes, such as my-app`,
  ),
)

const withRanges = (...names: ReadonlyArray<string>): Record<string, string> =>
  Object.fromEntries(names.map((name) => [name, testedRange(name)]))

const makeManifest = (name: string, database: Database, stagecraft: string): object => {
  const isMongo = database === "mongodb"
  const node = "node --import ./scripts/env.js --disable-warning=ExperimentalWarning"
  const commands = {
    start: `${node} server.ts`,
    dev: `${node} --watch --import ./scripts/prepare.js server.ts`,
    cli: `${node} cli.ts`,
    test: 'node --test "test/**/*.test.ts"',
    check: "tsc",
    snapshot: "node --disable-warning=ExperimentalWarning snapshot.ts",
  }
  return {
    name,
    version: "0.1.0",
    private: true,
    type: "module",
    scripts: Object.fromEntries(
      Object.entries(commands).flatMap(([script, command]) => [
        [`pre${script}`, "node scripts/prepare.js"],
        [script, command],
      ]),
    ),
    ...(isMongo && { stagecraft: { database } }),
    dependencies: {
      ...withRanges("@effect/platform-node", "@effect/sql-sqlite-node", "effect"),
      ...(isMongo && withRanges("mongodb")),
      stagecraft,
    },
    // With a Node of its own, the project starts on a system that has Node 20 and npm alone. Yarn cannot install it.
    devDependencies: {
      ...withRanges("@types/node", "typescript"),
      ...(packageManager !== "yarn" && { node: "^24.21.0" }),
    },
    engines: { node: ">=22.19" },
    // The first fetches Node's binary. The second builds Stagecraft, where it comes from a folder or from git.
    allowScripts: { node: true, [stagecraft]: true },
  }
}

/** pnpm's form of `allowScripts`. It builds Stagecraft only from git, and knows a repository without its `#ref`. */
const renderPnpmSettings = (stagecraft: string): string => {
  const built = stagecraft.startsWith("git") ? ["node", `stagecraft@${stagecraft.replace(/#.*/, "")}`] : ["node"]
  const lines = built.map((name) => `  ${JSON.stringify(name)}: true\n`)
  return `# The packages whose install scripts pnpm runs.\nallowBuilds:\n${lines.join("")}`
}

/** MongoDB takes no dot in a database's name and at most 63 characters, and keeps three names for itself. */
const toDatabaseName = (name: string): string =>
  /^(admin|config|local)$/.test(name) ? `${name}-app` : name.replaceAll(".", "-").slice(0, 63)

/** npm leaves some dotfiles out of a package, so the template spells a leading dot as `_`. */
const readTemplate = (part: "base" | "mongodb", name: string): Files => {
  const folder = join(ownRoot, "template", part)
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((path) =>
    statSync(join(folder, path)).isFile(),
  )
  const fillIn = (text: string): string =>
    text.replace(/my-app|my-database/g, (blank) => (blank === "my-app" ? name : toDatabaseName(name)))
  return Object.fromEntries(
    paths
      .sort()
      .map((path) => [path.replaceAll("\\", "/").replace(/^_/, "."), fillIn(readFileSync(join(folder, path), "utf8"))]),
  )
}

const quoteForShell = (path: string): string =>
  /^[\w./][\w./-]*$/.test(path) ? path : `'${resolve(path).replaceAll("'", "'\\''")}'`

export const create = Action.make("new", {
  description: "Make a project that serves HTTP, a CLI and a worker",
  input: {
    dir: Dir,
    database: Schema.optionalKey(Database.annotate({ description: "Where resources are kept. The default is sqlite" })),
  },
  output: Written,
  errors: [Conflict],
  execute: Effect.fnUntraced(function* ({ dir, database = "sqlite" }) {
    const name = toProjectName(dir)
    const stagecraft = yield* onDisk(findDependency)
    const files = yield* onDisk(() => ({
      "package.json": `${JSON.stringify(makeManifest(name, database, stagecraft), null, 2)}\n`,
      "pnpm-workspace.yaml": renderPnpmSettings(stagecraft),
      ...readTemplate("base", name),
      ...(database === "mongodb" && readTemplate("mongodb", name)),
    }))
    const wrote = yield* writeNew(dir, { ...files, ...renderIndexes(Object.keys(files), database) })
    const first = database === "mongodb" ? `start MongoDB as ${join(dir, "README.md")} says, then ` : ""
    // Yarn runs no script until it has installed.
    const start = packageManager === "yarn" ? "yarn install && yarn start" : `${packageManager} start`
    return { wrote: wrote.map((path) => join(dir, path)), next: `Next: ${first}cd ${quoteForShell(dir)} && ${start}` }
  }),
})
