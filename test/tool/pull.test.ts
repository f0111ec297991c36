import { cpSync, existsSync, globSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { pathToFileURL } from "node:url"
import { BigDecimal, Effect } from "effect"
import { SqlClient } from "effect/sql"
import { beforeAll, describe, expect, test } from "vitest"
import { compile } from "../support/compiler.ts"
import { onEachDatabase } from "../support/databases.ts"
import { root, scratch } from "../support/files.ts"
import { freePort, runNode } from "../support/processes.ts"
import { sqlLayer } from "../support/sql.ts"

const stagecraft = (cwd: string, ...args) => runNode(join(root, "src/tool/main.ts"), args, { cwd })

const contents = (cwd: string) =>
  Object.fromEntries(globSync("**/*.ts", { cwd }).map((path) => [path, readFileSync(join(cwd, path), "utf8")]))

const sqliteFile = (text: string, path = join(scratch(), "my data.sqlite")) => {
  const database = new DatabaseSync(path)
  database.exec(text)
  database.close()
  return path
}

const odd = "a\"b'c`d${e}*/\\\n\u001b"

const tablesOf = (kind: string) => {
  const q = (name: string) =>
    kind === "mysql" ? `\`${name.replaceAll("`", "``")}\`` : `"${name.replaceAll('"', '""')}"`
  const [serial, mood, time] = {
    sqlite: ["INTEGER PRIMARY KEY", "TEXT", "DATETIME"],
    postgres: ["INT GENERATED ALWAYS AS IDENTITY PRIMARY KEY", "mood", "TIMESTAMPTZ"],
    mysql: ["INT AUTO_INCREMENT PRIMARY KEY", "ENUM('ok', 'it''s \"bad\"')", "DATETIME"],
  }[kind]!
  const refers = (columns, target) => `FOREIGN KEY (${columns}) REFERENCES ${target}`
  const own = {
    sqlite: [
      "CREATE TABLE loose (id INTEGER PRIMARY KEY, size INT, at DATETIME, untyped, mixed BLOB, author INT REFERENCES AUTHORS, done BOOLEAN)",
      "INSERT INTO loose VALUES (1, 1.5, 'soon', 7, x'00', NULL, 'f'), (2, 2, NULL, 8, 'text', NULL, 't')",
      "CREATE VIRTUAL TABLE search USING fts5(body)",
      "CREATE VIEW broken AS SELECT * FROM gone",
    ],
    postgres: [
      "CREATE SCHEMA audit",
      "CREATE TABLE visits (place TEXT, number SERIAL)",
      "CREATE DOMAIN year AS INT NOT NULL DEFAULT 2000",
      `CREATE TABLE audit.books (id UUID PRIMARY KEY DEFAULT gen_random_uuid(), book_id BIGINT REFERENCES books,
        labels TEXT[], moods mood[], made year, span INT4RANGE, grid INT[][], extra JSONB)`,
      "CREATE TABLE events (id SERIAL, region INT, author_id INT, PRIMARY KEY (region, id)) PARTITION BY LIST (region)",
      "CREATE TABLE events_1 PARTITION OF events FOR VALUES IN (1)",
      "ALTER TABLE events_1 ADD FOREIGN KEY (author_id) REFERENCES authors",
    ],
    mysql: [
      "CREATE TABLE places (id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY, spot POINT NOT NULL)",
      "CREATE TABLE kinds (id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY, sides SET('a', 'b'), bits BIT(12), made YEAR, day DATE, data BLOB)",
    ],
  }[kind]!
  return [
    ...(kind === "postgres" ? ["CREATE TYPE mood AS ENUM ('ok', 'it''s \"bad\"')"] : []),
    `CREATE TABLE authors (id ${serial}, email VARCHAR(50) NOT NULL UNIQUE, password_hash TEXT, mentor_id INT,
      best_book_id INT, ${refers("mentor_id", "authors (id)")})`,
    `CREATE TABLE books (id ${serial}, author_id INT NOT NULL, editor_id INT, pages INT NOT NULL DEFAULT 10,
      sides INT GENERATED ALWAYS AS (pages * 2) STORED, mood ${mood}, price DECIMAL(8, 2), sold BOOLEAN, printed ${time},
      ${refers("author_id", "authors (id)")}, ${refers("editor_id", "authors (id)")})`,
    kind === "sqlite"
      ? "ALTER TABLE authors ADD COLUMN first_book_id INT REFERENCES books"
      : `ALTER TABLE authors ADD COLUMN first_book_id INT, ADD ${refers("first_book_id", "books (id)")}`,
    "CREATE TABLE tags (code VARCHAR(9) PRIMARY KEY, id INT, books INT)",
    `CREATE TABLE ${q("Book Tags")} (book_id INT, tag_code VARCHAR(9), PRIMARY KEY (book_id, tag_code),
      ${refers("book_id", "books (id)")}, ${refers("tag_code", "tags (code)")})`,
    `CREATE TABLE votes (id ${serial}, tag VARCHAR(9), book INT, email VARCHAR(50),
      ${refers("book, tag", `${q("Book Tags")} (book_id, tag_code)`)}, ${refers("email", "authors (email)")})`,
    `CREATE TABLE bios (author_id INTEGER PRIMARY KEY, ${refers("author_id", "authors (id)")})`,
    `CREATE TABLE class (id ${serial}, ${q(odd)} TEXT, ${q("__proto")} INT, ${q("constructor")} INT, criteria INT,
      user_name INT, ${q("user name")} INT, ${q("2nd")} INT, ${q("?")} INT, ${q("a.b")} INT)`,
    `CREATE TABLE ${q(odd)} (id ${serial})`,
    `CREATE TABLE ${q("顧客")} (${q("番号")} INT, ${q("größe")} INT, ${q("名前")} TEXT, PRIMARY KEY (${q("番号")}, ${q("größe")}))`,
    `CREATE TABLE book_tags (id ${serial})`,
    `CREATE TABLE ${q("v1.old")} (id ${serial})`,
    "CREATE TABLE codes (note TEXT, code INT NOT NULL UNIQUE)",
    `CREATE TABLE likes (author_id INT NOT NULL, code VARCHAR(9) NOT NULL,
      ${refers("author_id", "authors (id)")}, ${refers("code", "tags (code)")})`,
    "CREATE TABLE log (line VARCHAR(9), level INT)",
    "INSERT INTO log VALUES ('a', 1), ('a', 1), ('a', NULL)",
    "CREATE VIEW emails AS SELECT id, email FROM authors",
    "CREATE TABLE stagecraft_jobs (id INT PRIMARY KEY)",
    "CREATE TABLE effect_sql_migrations (id INT PRIMARY KEY)",
    ...own,
  ]
}

onEachDatabase((url, kind) => {
  const cwd = scratch(root)
  const run = (body) => Effect.runPromise(Effect.provide(Effect.gen(body), sqlLayer(url)))
  const made = {}
  let stdout = ""

  beforeAll(async () => {
    await run(function* () {
      const sql = yield* SqlClient.SqlClient
      for (const text of tablesOf(kind)) yield* sql.unsafe(text).unprepared
    })
    const result = await stagecraft(cwd, "pull", url)
    expect(result).toMatchObject({ code: 0, stderr: "" })
    stdout = result.stdout
    for (const file of globSync(join(cwd, "actions/*"))) Object.assign(made, await import(file))
  }, 120_000)

  test("the output compiles, and its rows have their types", async () => {
    writeFileSync(
      join(cwd, "use.ts"),
      `import { Effect } from "effect"
      import { books } from "./actions/books.ts"
      export const email = Effect.map(books.get({ id: 1 }), (book): string | undefined => book.author?.email)
      // @ts-expect-error
      books.create({ authorId: 1, sides: 2 })
      // @ts-expect-error
      books.create({})`,
    )
    expect(await compile(globSync(join(cwd, "{use.ts,actions/*}")))).toEqual([])
  }, 120_000)

  test("rows are created, related, put back and removed", () =>
    run(function* () {
      const { authors, books, tags, bookTags, votes, bios } = made
      const ada = yield* authors.create({ email: "ada" })
      const bob = yield* authors.create({ email: "bob", mentorId: ada.id })
      const given = { mood: 'it\'s "bad"', sold: true, printed: new Date("2030-01-02T03:04:05Z") }
      const price = kind === "sqlite" ? 9.5 : BigDecimal.fromStringUnsafe("9.5")
      const book = yield* books.create({ authorId: ada.id, editorId: bob.id, price, ...given })
      expect(book).toMatchObject({ ...given, pages: 10, sides: 20 })
      expect(yield* books.count({ criteria: { where: { price: { $lt: "10" } } } })).toBe(1)
      expect(yield* books.replace(book)).toEqual(book)

      yield* authors.update({ id: ada.id, firstBookId: book.id })
      yield* tags.create({ code: "new", idColumn: 7 })
      yield* bookTags.create({ bookId: book.id, tagCode: "new" })
      const vote = yield* votes.create({ book: book.id, tag: "new" })
      expect(yield* bios.create({ authorId: bob.id })).toEqual({ authorId: bob.id })

      const includes = ["author", "editor", "tags", "bookTags.votes"]
      expect(yield* books.get({ id: book.id, criteria: { includes } })).toMatchObject({
        author: { email: "ada" },
        editor: { email: "bob" },
        tags: [{ code: "new", idColumn: 7 }],
        bookTags: [{ votes: [vote] }],
      })
      const others = ["firstBook", "authorsByMentor", "booksByAuthor", "booksByEditor"]
      expect(yield* authors.get({ id: ada.id, criteria: { includes: others } })).toMatchObject({
        firstBook: { id: book.id },
        authorsByMentor: [{ email: "bob" }],
        booksByAuthor: [{ id: book.id }],
        booksByEditor: [],
      })
      expect(yield* tags.count({ criteria: { where: { booksViaBookTags: { $some: { pages: 10 } } } } })).toBe(1)
      expect(yield* votes.count({ criteria: { where: { "bookTags.tagCode": "new" } } })).toBe(1)

      yield* made.likes.create({ authorId: ada.id, code: "new" })
      expect((yield* tags.get({ id: "new", criteria: { includes: ["authors"] } })).authors).toMatchObject([
        { id: ada.id },
      ])
      yield* made.likes.remove({ authorId: ada.id, code: "new" })

      yield* votes.remove({ id: vote.id })
      yield* bookTags.remove({ bookId: book.id, tagCode: "new" })
      expect(yield* bookTags.count()).toBe(0)
    }))

  test("any name stays a name", () =>
    run(function* () {
      const row = { aBCDE: "x", proto: 1, constructorColumn: 2, criteriaColumn: 3, userName: 4, userName2: 5 }
      const rest = { column2nd: 6, column: 7, aB: 8 }
      expect(yield* made.classTable.create({ ...row, ...rest })).toEqual({ id: 1, ...row, ...rest })
      expect(yield* made.aBCDE.create({})).toEqual({ id: 1 })
      expect(yield* made.bookTagsTable.create({})).toEqual({ id: 1 })
      expect(yield* made.顧客.create({ u756au53f7: 1, groudfe: 2, 名前: "x" })).toMatchObject({ 名前: "x" })
      expect(stdout).not.toContain("\u001b")
    }))

  test("with no primary key, a unique column is the id, or else it is read-only", () =>
    run(function* () {
      yield* made.codes.create({ code: 5, note: "five" })
      expect(yield* made.codes.get({ id: 5 })).toEqual({ code: 5, note: "five" })
      expect((yield* made.log.find()).map(({ level }) => level)).toEqual([null, 1, 1])
      const first = yield* made.log.list({ criteria: { after: null, limit: 1 } })
      expect((yield* made.log.list({ criteria: { after: first.next, limit: 2 } })).items).toHaveLength(2)
      expect(yield* Effect.flip(made.log.list({ criteria: { after: null, limit: 2 } }))).toMatchObject({
        issues: [{ path: ["criteria", "after"], message: "Rows of log have the same id, so page by offset" }],
      })
      expect(yield* made.emails.count()).toBe(yield* made.authors.count())
      expect([made.log.remove, made.emails.remove]).toEqual([undefined, undefined])
    }))

  test("it names what it could not map", () => {
    for (const note of [
      '"authors" has a column "password_hash", which looks secret',
      '"votes" has no relation for its foreign key "email"',
      '"log" has no primary key, so it is read-only',
      '"emails" is a view',
      '"v1.old" is left out',
      '"stagecraft_jobs" is left out',
      '"effect_sql_migrations" is left out',
      ...{
        sqlite: ['"search" is left out', '"broken" is left out', '"loose" has a column "mixed"'],
        postgres: ['"events_1" is left out', '"audit.books" has a column "span"'],
        mysql: ['"places" has a column "spot" of type "point", which is read and written as'],
      }[kind]!,
    ])
      expect(stdout).toContain(`note: ${note}`)
    expect(Object.keys(made).filter((name) => /stagecraft|migrations|search|events1|old/i.test(name))).toEqual([])
  })

  if (kind === "sqlite")
    test("a column has the type of what it holds", () =>
      run(function* () {
        expect(yield* made.loose.get({ id: 1, criteria: { includes: ["authorAuthors"] } })).toEqual({
          id: 1,
          size: 1.5,
          at: "soon",
          untyped: 7,
          author: null,
          done: false,
          authorAuthors: null,
        })
      }))

  if (kind === "postgres")
    test("schemas, domains, arrays and partitions", () =>
      run(function* () {
        const author = yield* made.authors.create({ email: "cy" })
        const book = yield* made.books.create({ authorId: author.id })
        const given = {
          bookId: book.id,
          labels: ["a", "b,c"],
          moods: ["ok"],
          span: "[1,5)",
          grid: [[1], [2]],
          extra: { a: 1 },
        }
        const { id } = yield* made.auditBooks.create(given)
        const found = yield* made.auditBooks.get({ id, criteria: { includes: ["book"] } })
        expect(found).toEqual({ id, ...given, made: 2000, book })
        expect(yield* made.visits.create({ place: "x" })).toEqual({ place: "x", number: 1 })
        yield* made.events.create({ region: 1, authorId: author.id })
        expect(yield* made.events.get({ region: 1, id: 1, criteria: { includes: ["author"] } })).toMatchObject({
          author,
        })
      }))

  if (kind === "mysql")
    test("sets, bits, years and dates", () =>
      run(function* () {
        const given = { sides: ["a", "b"], bits: 2049, made: 2024, day: "2024-02-29", data: null }
        expect(yield* made.kinds.create(given)).toEqual({ id: 1n, ...given })
      }))

  if (kind !== "sqlite")
    test("a failure names its cause and not the password", async () => {
      // For a user that it lacks, MySQL pretends one of its ways to sign in, which may be off or need TLS.
      const changes = [{ username: "no_such_user" }, { port: await freePort() }, { pathname: "/no_hunter2@" }]
      for (const [index, reason] of [
        /no_such_user|is not loaded|RSA public key/,
        /ECONNREFUSED/,
        /Percent-encode/,
      ].entries()) {
        const { href } = Object.assign(new URL(url), { password: "hunter2" }, changes[index])
        const { code, stdout, stderr } = await stagecraft(scratch(), "pull", href, "--log-level", "debug")
        expect(code).not.toBe(0)
        expect(stderr).toMatch(reason)
        expect(stdout + stderr).not.toContain("hunter2")
      }
      // The server repeats the name that it was given.
      const { href } = Object.assign(new URL(url), { username: "hunter2", password: "hunter%32" })
      expect((await stagecraft(scratch(), "pull", href)).stderr).toMatch(
        /^(?!.*hunter).*(\*\*\*|is not loaded|RSA public key)/s,
      )
    })
})

describe("the files", () => {
  const tables = "CREATE TABLE hello (id INTEGER PRIMARY KEY); CREATE TABLE pens (id INTEGER PRIMARY KEY);"

  test("in a project, it exposes nothing and overwrites nothing, and a second run adds only new tables", async () => {
    const [folder, file] = [scratch(), sqliteFile(tables)]
    const cwd = join(folder, "shop")
    await stagecraft(folder, "new", "shop")
    writeFileSync(join(cwd, "models/Pens.ts"), "// mine")
    const pullAdds = async (url, names) => {
      const { "actions/index.ts": _, ...before } = contents(cwd)
      expect(await stagecraft(cwd, "pull", url)).toMatchObject({ code: 0 })
      const { "actions/index.ts": index, ...after } = contents(cwd)
      expect(after).toMatchObject(before)
      const added = Object.keys(after).filter((path) => !(path in before))
      expect(added.sort()).toEqual(["actions", "models"].flatMap((each) => names.map((name) => `${each}/${name}.ts`)))
      for (const name of names) expect(index).toContain(`./${name}.ts`)
    }
    await pullAdds(`sqlite:${file}`, ["hello-table", "pens-table"])
    writeFileSync(join(cwd, "actions/pens-table.ts"), contents(cwd)["actions/pens-table.ts"]!.replaceAll('"', "'"))
    await pullAdds(pathToFileURL(file).href, [])
    sqliteFile("CREATE TABLE inks (id INTEGER PRIMARY KEY, pen_id INT REFERENCES pens)", file)
    await pullAdds(`sqlite://${file}`, ["inks"])
    expect(contents(cwd)["actions/inks.ts"]).toContain('pen: Resource.belongsTo(() => pensTable, "penId")')
  })

  test.for([
    [["pull", "missing.sqlite"], 1, "no SQLite file at missing.sqlite"],
    [["pull", "file:missing.sqlite"], 1, "no SQLite file"],
    [["pull", "host=db password=hunter2"], 1, "no SQLite file"],
    [["pull", import.meta.filename], 1, "not a database"],
    [["pull", "oracle://ada:hunter2@127.0.0.1/db"], 2, "Expected postgres://"],
    [["pull", "mysql://ada:hunter2@127.0.0.1"], 2, "Name the database"],
    [["pull", "a", 'mysql://ada:"hunter2@127.0.0.1/db'], 2, "Unexpected positional argument"],
    [["mysql://ada:hunter2@127.0.0.1/db"], 2, "Unknown subcommand"],
  ] as const)("%j is refused", async ([args, code, reason]) => {
    const cwd = scratch()
    const result = await stagecraft(cwd, ...args)
    expect(result).toEqual({ code, stdout: "", stderr: expect.stringContaining(reason) })
    expect(result.stderr).not.toContain("hunter2")
    expect(globSync("*", { cwd })).toEqual([])
  })

  test("a missing driver is named", async () => {
    const copy = scratch()
    for (const path of ["src", "package.json"]) cpSync(join(root, path), join(copy, path), { recursive: true })
    mkdirSync(join(copy, "node_modules/@effect"), { recursive: true })
    for (const name of ["node_modules/effect", "node_modules/@effect/platform-node"])
      symlinkSync(join(root, name), join(copy, name))
    const { code, stderr } = await runNode(join(copy, "src/tool/main.ts"), ["pull", sqliteFile(tables)], { cwd: copy })
    expect([code, existsSync(join(copy, "actions"))]).toEqual([1, false])
    expect(stderr).toContain("npm install @effect/sql-sqlite-node@")
  })
})

test("passes over a table whose resource implements a contract", async () => {
  const cwd = scratch()
  mkdirSync(join(cwd, "actions"))
  writeFileSync(join(cwd, "actions/shelf.ts"), 'export const shelf = Resource.implement(Shelf, { table: "books" })\n')
  await stagecraft(
    cwd,
    "pull",
    sqliteFile("CREATE TABLE books (id INTEGER PRIMARY KEY); CREATE TABLE tags (id INTEGER PRIMARY KEY)"),
  )
  expect(Object.keys(contents(cwd)).sort()).toEqual(["actions/shelf.ts", "actions/tags.ts", "models/tags.ts"])
})
