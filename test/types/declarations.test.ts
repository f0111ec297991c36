// A package of a monorepo emits declarations, so the compiler must be able to name every type that it infers.
import { cpSync, readFileSync, renameSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { beforeAll, expect, test } from "vitest"
import { manyActions } from "../../bench/support/manyActions.ts"
import { pack, projectWith, sh } from "../package/install.ts"
import { root } from "../support/files.ts"

let project: string
beforeAll(async () => void (project = await projectWith(await pack())))

const emit = (files: string) => {
  const flags = `--strict --module nodenext --skipLibCheck --allowImportingTsExtensions --declaration --emitDeclarationOnly`
  const node = `--typeRoots "${root}/node_modules/@types" --types node`
  return sh(`"${root}/node_modules/.bin/tsc" ${flags} ${node} ${files}`, project)
}

test("300 actions in one API, with a client, compile to declarations", async () => {
  writeFileSync(join(project, "app.ts"), manyActions(300))
  await emit("app.ts")
  const declarations = readFileSync(join(project, "app.d.ts"), "utf8")
  expect(declarations).toContain('"group29.action299"')
  expect(declarations).not.toMatch(/\bany\b|elided/)
})

test("so do the example's resources, jobs and events, in files that never import Action", async () => {
  cpSync(join(root, "examples/todos"), join(project, "todos"), { recursive: true })
  await emit("todos/routes.ts")
  expect(readFileSync(join(project, "todos/routes.d.ts"), "utf8")).toContain('"todos.create"')
})

test("so do stores, and rows with their includes", async () => {
  const program = `import { Schema } from "effect"
    import { Resource } from "stagecraft/resource"
    const schema = Schema.Struct({ id: Schema.Int, name: Schema.String, authorId: Schema.Int })
    const users = Resource.make("users", { table: "users", id: "id", schema, readOnly: true })
    const author = Resource.belongsTo(() => users, "authorId")
    const fans = Resource.manyToMany(() => users, { through: "likes", from: "postId", to: "userId" })
    const posts = Resource.make("posts", { table: "posts", id: "id", schema, relations: { author, fans } })
    export const { list, get, count } = posts
    export const store = Resource.store(posts)
    export const { findOne, create, link } = store
    export const page = list({ criteria: { includes: { author: true, fans: { $fields: ["name"] } }, after: null } })
    export const rows = store.findMany({ includes: ["author"], counts: ["fans"] })`
  writeFileSync(join(project, "reads.ts"), program)
  await emit("reads.ts")
  expect(readFileSync(join(project, "reads.d.ts"), "utf8")).not.toMatch(/\bany\b|elided/)
})

test("so do contracts of resources, and their implementations", async () => {
  const program = `import { Schema } from "effect"
    import { Http } from "stagecraft/http"
    import { Resource } from "stagecraft/resource"
    const schema = Schema.Struct({ id: Schema.Int, authorId: Schema.Int })
    export const Users = Resource.contract("users", { id: "id", schema, readOnly: true })
    const relations = { author: Resource.belongsTo(() => Users, "authorId"), fans: Resource.manyToMany(() => Users) }
    export const Posts = Resource.contract("posts", { id: "id", schema, relations })
    export const api = Http.api([Http.resource("/posts", Posts)])
    export const client = Http.client(api, { url: "" })
    export const users = Resource.implement(Users, { table: "users" })
    const fans = Resource.manyToMany(() => users, { through: "likes", from: "postId", to: "userId" })
    export const posts = Resource.implement(Posts, { table: "posts", relations: { author: () => users, fans } })
    export const served = Http.implement(api, posts.actions)`
  writeFileSync(join(project, "contracts.ts"), program)
  await emit("contracts.ts")
  expect(readFileSync(join(project, "contracts.d.ts"), "utf8")).not.toMatch(/\bany\b|elided/)
})

test("a program of the first release compiles, and so does all that its declarations can name", async () => {
  const folder = join(project, "released")
  cpSync(join(root, "test/stored/declarations-1"), folder, { recursive: true })
  // Each line has a file, and the names in it that a public type leads to.
  const exports = readFileSync(join(folder, "names.txt"), "utf8")
    .trim()
    .split("\n")
    .map((line, index) => {
      const [file, ...names] = line.split(" ")
      return `export type { ${names.map((name) => `${name} as ${name}${index}`).join()} } from "stagecraft/declarations/${file}"`
    })
  writeFileSync(join(folder, "names.ts"), exports.join("\n"))
  // As a source file, since skipLibCheck would pass over a declaration file.
  renameSync(join(folder, "emitted.d.ts"), join(folder, "emitted.ts"))
  // The compiler cannot compare two copies of the generic signature of `subscribe`.
  const use = `import type * as Old from "./emitted.ts"\nimport * as now from "./shop.ts"\nexport const same: Omit<typeof Old, "subscribe"> = now`
  writeFileSync(join(folder, "use.ts"), use)
  await emit("released/names.ts released/use.ts")
  expect(readFileSync(join(folder, "shop.d.ts"), "utf8")).not.toMatch(/\bany\b/)
})
