import { appendFileSync, existsSync, globSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { join, resolve } from "node:path"
import { describe, expect, test } from "vitest"
import { root, scratch } from "../support/files.ts"
import { runNode, start } from "../support/processes.ts"

const stagecraft = (cwd: string, ...args) => runNode(join(root, "src/tool/main.ts"), args, { cwd })

const contents = (cwd: string) =>
  globSync(["**/*", ".*"], { cwd, withFileTypes: true }).map((entry) => {
    const path = resolve(entry.parentPath, entry.name)
    return [path, entry.isFile() && readFileSync(path, "utf8")]
  })

const refuses = async (cwd: string, args: string | Array<string>, code: number, reason: string) => {
  const before = contents(cwd)
  const { stderr, ...result } = await stagecraft(cwd, ...(Array.isArray(args) ? args : args.split(" ")))
  expect(result).toEqual({ code, stdout: "" })
  expect(stderr).toContain(reason)
  expect(contents(cwd)).toEqual(before)
}

const project = async () => {
  const folder = scratch()
  await stagecraft(folder, "new", "shop")
  return join(folder, "shop")
}

describe("new", () => {
  test("it says each file that it wrote, and from a folder it depends on that folder", async () => {
    const folder = scratch()
    const { stdout } = await stagecraft(folder, "new", "my shops/shop")
    const said = [...stdout.matchAll(/^wrote (.*)/gm)].map(([, path]) => join(folder, path!))
    expect(said.sort()).toEqual(
      [...contents(join(folder, "my shops/shop"))].flatMap(([path, text]) => (text ? [path as string] : [])).sort(),
    )
    expect(stdout).toContain(`cd '${folder}/my shops/shop' && npm start`)
    expect(JSON.parse(readFileSync(join(folder, "my shops/shop/package.json"), "utf8")).dependencies.stagecraft).toBe(
      `file:${resolve(root)}`,
    )
  })

  test.for(["My App", "a;b", "_x", "stagecraft"])("the name %s is refused", (name) =>
    refuses(scratch(), ["new", name], 2, "cannot name a package"),
  )

  test("an unknown database is refused with the choices", () =>
    refuses(scratch(), "new shop --database oracle", 2, "sqlite | mongodb"))

  test.for([
    ["my.shop", "my-shop"],
    ["admin", "admin-app"],
    ["a".repeat(64), "a".repeat(63)],
  ])("the project %s gets a database whose name MongoDB takes", async ([name, database]) => {
    const folder = scratch()
    await stagecraft(folder, "new", name, "--database", "mongodb")
    for (const file of [".env", "settings.ts"])
      expect(readFileSync(join(folder, name!, file), "utf8")).toContain(`mongodb://127.0.0.1:27017/${database}?`)
  })

  test.for([
    ["shop/boot.ts", "shop/boot.ts"],
    ["shop/test", "ENOTDIR"],
  ])("a user's %s stops it", ([path, reason]) => {
    const folder = scratch()
    mkdirSync(join(folder, "shop"))
    writeFileSync(join(folder, path!), "mine")
    return refuses(folder, "new shop", 1, reason!)
  })
})

describe("add", () => {
  test("bad names and types are refused before anything is written", async () => {
    const cwd = await project()
    for (const [args, reason] of [
      ["../books a:text", "Expected a name such as books"],
      ["class a:text", "is reserved"],
      ["stagecraft-jobs a:text", "is reserved"],
      ["books", "fields: Required"],
      ["books title", "such as title:text"],
      ["books title:string", "text, integer, number, boolean, timestamp"],
      ['books a"b:text', "Expected a name and a type"],
      ["books ID:text", "has an id already"],
      ["books due_at:text dueAt:text", "used twice"],
    ])
      await refuses(cwd, `add ${args}`, 2, reason!)
  })

  test("it leaves a user's files alone", async () => {
    const cwd = await project()
    await refuses(scratch(), "add books a:text", 1, "stagecraft new")
    await refuses(cwd, "add hello a:text", 1, "actions/hello.ts")
    writeFileSync(join(cwd, "test/books.test.ts"), "mine")
    await refuses(cwd, "add books a:text", 1, "test/books.test.ts")
    writeFileSync(join(cwd, "routes/index.ts"), "mine")
    await refuses(cwd, "add pens a:text", 1, "routes/index.ts is not a generated file")
    await refuses(cwd, "index", 1, "routes/index.ts is not a generated file")
  })

  test("it goes by the database that package.json states", async () => {
    const cwd = await project()
    const state = (database) =>
      writeFileSync(join(cwd, "package.json"), `\uFEFF${JSON.stringify({ stagecraft: { database } })}`)
    state("mongo")
    await refuses(cwd, "add books a:text", 1, "package.json: Expected")
    state("mongodb")
    const { stdout } = await stagecraft(cwd, "add", "books", "a:text")
    expect(stdout).not.toContain("migrations")
    expect(readFileSync(join(cwd, "actions/books.ts"), "utf8")).toContain("driver: Mongo.driver")
  })

  test("a migration takes the next free number", async () => {
    const cwd = await project()
    appendFileSync(join(cwd, "migrations/0041_mine.ts"), "")
    await stagecraft(cwd, "add", "order-items", "a:text")
    expect(existsSync(join(cwd, "migrations/0042_order_items.ts"))).toBe(true)
    appendFileSync(join(cwd, "migrations/0043-tags.ts"), "")
    await refuses(cwd, "index", 1, "0043-tags.ts would never run")
  })
})

describe("a project's .env", () => {
  const text = '# Settings\nA=café # note\n\nexport B = "x #\ny"\nSET=file'
  const utf16 = Buffer.from(text, "utf16le")
  const load = async (bytes) => {
    const cwd = await project()
    writeFileSync(join(cwd, ".env"), bytes)
    const script = "JSON.stringify([process.env.A, process.env.B, process.env.SET])"
    const args = ["--import", "./scripts/env.js", "-p", script]
    return start(process.execPath, args, { cwd, env: { SET: "shell" } }).exited
  }

  test.concurrent.for([
    ["with a BOM", `\uFEFF${text.slice(11)}`],
    ["with CR alone", text.replaceAll("\n", "\r")],
    ["in UTF-16", Buffer.concat([Buffer.from([0xff, 0xfe]), utf16])],
    ["in big-endian UTF-16 with no BOM", Buffer.from(utf16).swap16()],
  ] as const)("is read %s", async ([, bytes]) =>
    expect((await load(bytes)).stdout).toBe('["café","x #\\ny","shell"]\n'),
  )

  test.concurrent.for([
    [Buffer.from(text, "latin1"), "Save it as UTF-8"],
    ["A=1\nB: 2", "line 2"],
    ['A="1\nB=2', "line 1"],
  ] as const)("stops the program when it cannot be read (%#)", async ([bytes, reason]) =>
    expect(await load(bytes)).toMatchObject({ code: 1, stderr: expect.stringContaining(reason) }),
  )
})
