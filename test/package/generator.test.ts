import { copyFileSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, onTestFinished, test, vi } from "vitest"
import { json } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { fencesOf } from "../support/markdown.ts"
import { eventually, freePort, start } from "../support/processes.ts"
import { pack, projectWith, sh, systemPath } from "./install.ts"

test(
  "from the packed package, a new project starts, grows, and passes its checks untouched",
  { timeout: 400_000 },
  async () => {
    const tarball = await pack()
    const host = await projectWith(tarball)
    const PATH = systemPath
    await sh("npx stagecraft new ../shop", host, { PATH })
    const cwd = join(host, "../shop")
    const run = (script: string) => sh(script, cwd, { PATH })
    expect(JSON.parse(readFileSync(join(cwd, "package.json"), "utf8")).dependencies.stagecraft).toBe(`file:${tarball}`)
    expect(await run("npm test")).toMatch(/pass 4\n/)
    await run("cp snapshot.json shipped && npm run snapshot && cmp snapshot.json shipped")

    await run("npx stagecraft add books title:text pages:integer price:number inStock:boolean published_at:timestamp")
    await run("npx stagecraft add order-items order:integer token:text version:integer")
    expect(await run("npm run check && npm test")).toMatch(/pass 6\n/)

    await run("npm run snapshot && sed -i.old 's/pages: Schema.Int/pages: Schema.Finite/' models/books.ts")
    expect(await run("! npm test")).toContain("books.get output.pages: It need no longer be an integer.")
    expect(await run("npm run snapshot && npm test")).toMatch(/pass 6\n/)
    await run("mv models/books.ts.old models/books.ts")

    const flags = "--title Emma --pages 474 --price 9.5 --in-stock --published-at 1815-12-23"
    const book = {
      id: 1,
      title: "Emma",
      pages: 474,
      price: 9.5,
      inStock: true,
      published_at: "1815-12-23T00:00:00.000Z",
    }
    expect(JSON.parse(await run(`npm run -s cli -- books create ${flags}`))).toEqual(book)
    expect(await run("npm run -s cli -- order-items create --order 1 --token t --version 2")).toContain(
      '"token":"t","version":2',
    )

    const port = await freePort()
    writeFileSync(join(cwd, ".env"), `PORT=${port}\n`)
    const get = (path, init?) => fetch(`http://127.0.0.1:${port}${path}`, init).then((response) => response.json())
    /** In a process group of its own, so that what npm starts ends with it. */
    const serve = async (script: string) => {
      const { child, says, exited } = start("npm", ["run", script], { cwd, env: { PATH }, detached: true })
      let isRunning = true
      const stop = () => (isRunning && process.kill(-child.pid!, "SIGTERM"), (isRunning = false), exited)
      onTestFinished(async () => void (await stop()))
      await says(/Listening/)
      return stop
    }

    const stop = await serve("start")
    expect([await get("/hello?name=Ada"), await get("/books/1")]).toEqual([{ message: "Hello, Ada!" }, book])
    const { id } = await get("/hello/later", json({ name: "Bob" }))
    await eventually(async () => expect((await get(`/jobs/${id}`)).result).toEqual({ message: "Hello, Bob!" }))
    await stop()

    const recipe = fencesOf("docs/generator.md").find(({ code }) => code.includes("esbuild server.ts"))!
    await run(recipe.code)
    const elsewhere = scratch()
    copyFileSync(join(cwd, "dist/server.mjs"), join(elsewhere, "server.mjs"))
    const bundled = start(process.execPath, ["server.mjs"], { cwd: elsewhere, env: { PORT: String(port) } })
    await bundled.says(/Listening/)
    expect(await get("/books", json({ ...book, id: undefined }))).toEqual(book)
    expect(await (await fetch(`http://127.0.0.1:${port}/docs`)).text()).toContain("swagger")
    expect((await bundled.stop()).code).toBe(0)

    await serve("dev")
    const hello = readFileSync(join(cwd, "actions/hello.ts"), "utf8")
    for (const name of ["bye", "unlisted"])
      writeFileSync(join(cwd, `actions/${name}.ts`), hello.replaceAll(/hello/gi, name))
    const routes = join(cwd, "routes/hello.ts")
    const changed = readFileSync(routes, "utf8").replace("[", '[Http.get("/bye", actions.bye),')
    // Node may begin to watch a file only after the server has said that it listens, so a save can come too early.
    await vi.waitFor(
      async () => {
        writeFileSync(routes, changed)
        await eventually(async () => expect(await get("/bye?name=Ada")).toEqual({ message: "bye, Ada!" }), 15_000)
      },
      { timeout: 60_000, interval: 15_500 },
    )
    expect(readFileSync(join(cwd, "actions/index.ts"), "utf8")).toContain("unlisted.ts")
    expect(JSON.stringify(await get("/openapi.json"))).not.toContain("unlisted")
  },
)
