// Clients that other people's generators make from the document.
import { existsSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { Effect, Layer, Schema, Stream } from "effect"
import { SqlClient } from "effect/sql"
import { Action, Input, Output, ResponseHandler } from "stagecraft"
import { CriteriaBuilder } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { compile } from "../../support/compiler.ts"
import { serving, silent } from "../../support/effects.ts"
import { root, scratch } from "../../support/files.ts"
import { runNode } from "../../support/processes.ts"
import { sqlLayer } from "../../support/sql.ts"

const authors = Resource.make("authors", {
  table: "authors",
  id: "id",
  schema: Schema.Struct({ id: Schema.Int, name: Schema.String }),
  relations: { books: Resource.hasMany(() => books, "authorId") },
})
const books = Resource.make("books", {
  table: "books",
  id: "id",
  schema: Schema.Struct({
    id: Schema.Int,
    title: Schema.String,
    authorId: Schema.Int,
    at: Schema.NullOr(Schema.Date),
  }).annotate({ identifier: "Book" }),
  relations: { author: Resource.belongsTo(() => authors, "authorId") },
})
const Tree = Schema.Struct({ name: Schema.String, children: Schema.Array(Schema.suspend(() => Tree)) })
const Figure = Schema.Union([
  Schema.Struct({ kind: Schema.Literal("circle"), radius: Schema.Finite }),
  Schema.Struct({ kind: Schema.Literal("square"), side: Schema.Finite }),
])
const Point = Schema.Struct({ x: Schema.Int })
const echo = (name, input) =>
  Action.make(name, { input, output: Schema.Struct(input), execute: Effect.succeed as never })
const upload = Action.make("upload", {
  input: {
    file: Input.File,
    more: Schema.Array(Input.File),
    count: Schema.Int,
    at: Point,
    tags: Schema.Array(Schema.String),
  },
  output: Schema.String,
  execute: ({ file, more, count, at, tags }) =>
    Effect.promise(async () => [await file.text(), more.length, count, at.x, ...tags].join(" ")),
})
const pipe = Action.make("pipe", {
  input: { data: Input.Stream, label: Schema.String },
  output: Schema.String,
  execute: ({ data, label }) => Effect.map(Stream.mkString(Stream.decodeText(data)), (text) => `${label} ${text}`),
})
const api = Http.api([
  Http.resource("/authors", authors),
  Http.resource("/books", books),
  Http.post("/books/find", books.find),
  Http.post("/tree", echo("tree", { tree: Tree, figure: Figure })),
  Http.get(
    "/search",
    echo("search", {
      tags: Schema.Array(Schema.String),
      ids: Schema.optional(Schema.Array(Schema.Int)),
      figure: Figure,
      points: Schema.Array(Point),
    }),
  ),
  Http.get("/files/*path", echo("file", { path: Schema.String })),
  Http.post("/upload", upload),
  Http.post("/pipe", pipe),
  // No call below uses these, but their code has to compile too.
  Http.get(
    "/points",
    Action.make("points", { output: Output.stream(Point), execute: () => Effect.succeed(Stream.empty) }),
  ),
  Http.get(
    "/report",
    Action.make("report", {
      output: Output.bytes({ contentType: "application/pdf" }),
      execute: () => Effect.succeed(Stream.empty),
    }),
  ),
  Http.get(
    "/rows/:id?",
    echo("row", { id: Schema.optionalKey(Schema.String), mixed: Schema.Literals(["a", 1, true]) }),
  ),
  Http.get("/*", echo("other", { text: Schema.String })),
  Http.health(),
])

interface Call {
  readonly id: string
  readonly route: string
  /** The arguments, as source text. */
  readonly path?: Record<string, string>
  readonly query?: string
  readonly body?: string
  readonly gives: unknown
}

const criteria = (value) => `{ criteria: ${JSON.stringify(JSON.stringify(value))} }`
const at = "2031-05-06T07:08:09.000Z"
const tree = { tree: { name: "a", children: [{ name: "b", children: [] }] }, figure: { kind: "square", side: 2 } }
const emma = { id: 1, title: "Emma", authorId: 1, at }
const other = { id: 2, title: "R&D, 100%", authorId: 1, at: null }
const calls: ReadonlyArray<Call> = [
  { id: "authorsCreate", route: "POST /authors", body: `{ name: "Jane" }`, gives: { id: 1, name: "Jane" } },
  ...[emma, other].map(({ id, ...book }) => ({
    id: "booksCreate",
    route: "POST /books",
    body: JSON.stringify(book),
    gives: { id, ...book },
  })),
  {
    id: "booksList",
    route: "GET /books",
    query: criteria({ where: { title: { $contains: "&D" } } }),
    gives: { items: [other], total: 1 },
  },
  {
    id: "booksList",
    route: "GET /books",
    query: criteria({ sort: ["-id"], limit: 1 }),
    gives: { items: [other], total: 2 },
  },
  {
    id: "authorsGet",
    route: "GET /authors/{id}",
    path: { id: "1" },
    query: criteria({ includes: ["books"] }),
    gives: { books: [emma, other] },
  },
  { id: "booksFind", route: "POST /books/find", body: `{ criteria: { where: { id: { $gt: 1 } } } }`, gives: [other] },
  {
    id: "booksUpdate",
    route: "PATCH /books/{id}",
    path: { id: "1" },
    body: `{ at: null }`,
    gives: { ...emma, at: null },
  },
  {
    id: "booksReplace",
    route: "PUT /books/{id}",
    path: { id: "1" },
    body: `{ title: "P", authorId: 1 }`,
    gives: { title: "P" },
  },
  { id: "booksRemove", route: "DELETE /books/{id}", path: { id: "2" }, gives: {} },
  { id: "booksGet", route: "GET /books/{id}", path: { id: "2" }, gives: { error: { _tag: "NotFound" } } },
  { id: "tree", route: "POST /tree", body: JSON.stringify(tree), gives: tree },
  {
    id: "search",
    route: "GET /search",
    query: `{ tags: ["a,b", "c"], ids: [1, 2], figure: '{"kind":"circle","radius":1}', points: '[{"x":1},{"x":2}]' }`,
    gives: { tags: ["a,b", "c"], ids: [1, 2], figure: { kind: "circle", radius: 1 }, points: [{ x: 1 }, { x: 2 }] },
  },
  { id: "file", route: "GET /files/{path}", path: { path: `"a/b c.txt"` }, gives: { path: "a/b c.txt" } },
  {
    id: "upload",
    route: "POST /upload",
    body: `{ file, more: [file, file], count: 3, at: { x: 4 }, tags: ["p", "q"] }`,
    gives: "abc 2 3 4 p q",
  },
  { id: "pipe", route: "POST /pipe", query: `{ label: "got" }`, body: "file", gives: "got abc" },
]

const enveloped = ({ gives, ...call }: Call): Call => {
  const { error } = gives as { error?: object }
  if (error) return { ...call, gives: { error: { code: 404, details: error } } }
  if (call.id === "booksRemove") return { ...call, gives }
  return {
    ...call,
    gives: { data: Array.isArray(gives) ? { items: gives } : typeof gives === "string" ? { value: gives } : gives },
  }
}
const flatCalls: ReadonlyArray<Call> = [
  {
    id: "booksList",
    route: "GET /books",
    query: `{ page: 2, pageSize: 1, sort: "-id" }`,
    gives: { items: [emma], total: 2 },
  },
  {
    id: "booksList",
    route: "GET /books",
    query: `{ search: "&D", populate: "author" }`,
    gives: { items: [{ ...other, author: { name: "Jane" } }], total: 1 },
  },
]
const styles = {
  "the defaults": { layer: Layer.empty, calls, rows: "items" },
  "the envelope and flat criteria": {
    layer: Layer.merge(ResponseHandler.layerEnvelope({ apiVersion: "1" }), CriteriaBuilder.layerFlat),
    calls: calls.toSpliced(3, 0, ...flatCalls).map(enveloped),
    rows: "data.items",
  },
}

const pathObject = ({ path }: Call) =>
  path &&
  `{ ${Object.entries(path)
    .map(([name, value]) => `${name}: ${value}`)
    .join()} }`
const members = (given: Record<string, string | undefined>) =>
  Object.entries(given)
    .flatMap(([name, value]) => (value ? `${name}: ${value}` : []))
    .join()

const generators = {
  orval: (url) => ({
    command: ["orval/dist/bin/orval.mjs", "--config", "orval.config.mjs"],
    config: { api: { input: "api.json", output: { target: "client.ts", client: "fetch", baseUrl: url } } },
    head: `import * as sdk from "./client.ts"`,
    call: (call: Call) =>
      `sdk.${call.id}(${[...Object.values(call.path ?? {}), call.body, call.query].filter(Boolean).join()})`,
  }),
  "@hey-api/openapi-ts": (url) => ({
    command: ["@hey-api/openapi-ts/bin/run.js", "-i", "./api.json", "-o", "client", "--no-log-file"],
    head: `import * as sdk from "./client/index.ts"
      import { client } from "./client/client.gen.ts"
      client.setConfig({ baseUrl: "${url}" })`,
    call: (call: Call) =>
      `sdk.${call.id}({ ${members({ path: pathObject(call), query: call.query, body: call.body })} })`,
  }),
  "openapi-typescript": (url) => ({
    command: ["openapi-typescript/bin/cli.js", "api.json", "-o", "client.ts"],
    head: `import createClient from "openapi-fetch"
      import type { paths } from "./client.ts"
      const client = createClient<paths>({ baseUrl: "${url}" })`,
    // It types a file as a string, and leaves the writing of such a body to its user.
    skips: ["upload", "pipe"],
    call: (call: Call) => {
      const [method, path] = call.route.split(" ")
      const params = `{ ${members({ path: pathObject(call), query: call.query })} }`
      return `client.${method}("${path}", { ${members({ params, body: call.body })} })`
    },
  }),
}

const installed = (file) =>
  ["test/tools", "."].map((folder) => join(root, folder, "node_modules", file)).find(existsSync)!

test.for([
  ...Object.keys(generators).map((name) => [name, "the defaults"]),
  ["orval", "the envelope and flat criteria"],
  ["@hey-api/openapi-ts", "the envelope and flat criteria"],
])("a client made by %s for %s compiles, and each call is right", { timeout: 180_000 }, async ([name, style]) => {
  const { layer, calls, rows } = styles[style]
  const folder = scratch(root)
  const tables = Layer.effectDiscard(
    SqlClient.SqlClient.use((sql) =>
      Effect.all([
        sql`CREATE TABLE authors (id INTEGER PRIMARY KEY, name TEXT)`,
        sql`CREATE TABLE books (id INTEGER PRIMARY KEY, title TEXT, authorId INTEGER, at TEXT)`,
      ]),
    ),
  )
  const server = await serving(
    api,
    Layer.mergeAll(silent, layer as Layer.Layer<never>, Layer.provideMerge(tables, sqlLayer(":memory:"))),
  )
  const { command, config, head, call, skips = [] } = generators[name](server.url)
  writeFileSync(join(folder, "api.json"), await (await server("/openapi.json")).text())
  if (config) writeFileSync(join(folder, "orval.config.mjs"), `export default ${JSON.stringify(config)}`)
  const generated = await runNode(installed(command[0]), command.slice(1), {
    cwd: folder,
    env: { NODE_OPTIONS: `--import=${pathToFileURL(join(root, "test/tools/typescript5.js")).href}` },
  })
  expect(generated.code, generated.stdout + generated.stderr).toBe(0)

  const made = calls.filter(({ id }) => !skips.includes(id))
  writeFileSync(
    join(folder, "main.ts"),
    `${head}
    export const file = new File(["abc"], "a.txt")
    export const results: Array<unknown> = []
    const show = ({ data, error }: { data?: unknown; error?: unknown }) => results.push(data ?? error ?? {})
    ${made.map((each) => `show(await ${call(each)})`).join("\n")}
    const { data } = await ${call({ id: "booksList", route: "GET /books", query: "{}", gives: {} })}
    export const title: string | undefined = data && "${rows.split(".")[0]}" in data ? data.${rows}[0]?.title : undefined`,
  )
  // Generated code is for a bundler, and a browser's types.
  const options = {
    module: "preserve",
    moduleResolution: "bundler",
    lib: ["esnext", "dom"],
    types: [],
    exactOptionalPropertyTypes: false,
  }
  expect(await compile([join(folder, "main.ts")], options)).toEqual([])
  const { results, title } = await import(join(folder, "main.ts"))
  expect(results).toMatchObject(made.map(({ gives }) => gives))
  expect(title).toBe("P")
})
