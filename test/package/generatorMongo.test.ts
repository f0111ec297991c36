import { once } from "node:events"
import { readFileSync, writeFileSync } from "node:fs"
import { type AddressInfo, createServer } from "node:net"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { ObjectId } from "mongodb"
import { expect, onTestFinished, test } from "vitest"
import { json } from "../support/effects.ts"
import { onMongo } from "../support/mongo.ts"
import { eventually, freePort, shell, start } from "../support/processes.ts"
import { pack, projectWith, sh, systemPath as PATH } from "./install.ts"

/** A user's own additions, by what the project's README says. */
const order = `import { Effect, Schema } from "effect"
import { Action, Conflict } from "stagecraft"
import { Mongo } from "stagecraft/mongo"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { hello } from "./hello.ts"
import { orderItems } from "./order-items.ts"

export const order = Action.make("order", {
  input: { name: Schema.String },
  output: Schema.String,
  errors: [Conflict],
  execute: Effect.fn(function* ({ name }) {
    const { id } = yield* orderItems.create({ name })
    yield* Jobs.enqueue(hello, { name }, { id: name })
    return name === "nobody" ? yield* new Conflict({ message: "Undone" }) : id
  }),
}).pipe(Policy.transactional({ driver: Mongo.driver }), Policy.idempotent())
`

const failingTest = `import { test } from "node:test"
import { Effect } from "effect"
import { Mongo } from "stagecraft/mongo"
import { run } from "./support.ts"

const write = Mongo.use(async (db) => {
  await db.collection("notes").insertOne({})
  console.log("database:", db.databaseName)
})

void test("passes", () => run(write))
void test("fails", () => run(Effect.andThen(write, Effect.fail("on purpose"))))
`

onMongo((url, db) =>
  test(
    "from the packed package, a new project grows, serves, and passes its checks",
    { timeout: 400_000 },
    async () => {
      const host = await projectWith(await pack())
      await sh("npx stagecraft new ../shop --database mongodb", host, { PATH })
      const cwd = join(host, "../shop")
      const env = { PATH, TEST_MONGODB_URL: url, MONGODB_URL: undefined }
      const run = (script: string) => sh(script, cwd, env)
      const write = (path: string, text: string) => writeFileSync(join(cwd, path), text)
      const edit = (path: string, from: string, to: string) =>
        write(path, readFileSync(join(cwd, path), "utf8").replace(from, to))
      const port = await freePort()
      write(".env", `PORT=${port}\nMONGODB_URL=${url}\n`)

      // The tests are given the app's own URL, and must leave its database alone.
      await db.collection("books").insertOne({ title: "Kept" })
      expect(await run("npm test")).toMatch(/pass 4\n/)
      await run("npx stagecraft add books title:text pages:integer price:number inStock:boolean published_at:timestamp")
      await run("npx stagecraft add order-items name:text")
      expect(await run("npm test")).toMatch(/pass 6\n/)
      expect(await db.collection("books").deleteMany()).toMatchObject({ deletedCount: 1 })

      write("test/own.test.ts", failingTest)
      const { stdout } = await shell("npm test", { cwd, env })
      expect(stdout).toMatch(/pass 7\n.*fail 1\n/)
      const used = new Set(Array.from(stdout.matchAll(/database: (\S+)/g), ([, name]) => name))
      expect(used.size).toBe(2)
      const { databases } = await db.admin().listDatabases({ nameOnly: true })
      expect(databases.filter(({ name }) => used.has(name))).toEqual([])

      edit("indexes.ts", "// books:", "books:")
      write("actions/order.ts", order)
      edit("commands/hello.ts", "export default [", "export default [actions.order, ")
      await run("npm run check")

      // With no server running, so the job has to wait in the file.
      const flags = "--title Emma --pages 474 --price 9.5 --in-stock --published-at 1815-12-23"
      const book = JSON.parse(await run(`npm run -s cli -- books create ${flags}`))
      const fields = { title: "Emma", pages: 474, price: 9.5, inStock: true }
      expect(await db.collection("books").find().toArray()).toEqual([
        { _id: new ObjectId(book.id), ...fields, published_at: new Date("1815-12-23") },
      ])
      const placeOrder = "npm run -s cli -- order --name Bob --idempotency-key once"
      expect(await run(placeOrder)).toBe(await run(placeOrder))
      expect((await shell("npm run -s cli -- order --name nobody", { cwd, env })).stderr).toContain("Undone")
      expect(await db.collection("order_items").find().toArray()).toMatchObject([{ name: "Bob" }])

      // In a process group of its own, so that what npm starts ends with it.
      const server = start("npm", ["start"], { cwd, env, detached: true })
      onTestFinished(async () => {
        if (server.child.exitCode === null) process.kill(-server.child.pid!, "SIGTERM")
        await server.exited
      })
      await server.says(/Listening/)
      const request = (path, init?) => fetch(`http://127.0.0.1:${port}${path}`, init)
      const get = async (path) => (await request(path)).json()
      expect(await get(`/books/${book.id}`)).toEqual(book)
      const post = (title) => request("/books", json({ ...fields, title, published_at: book.published_at }))
      expect((await post("Persuasion")).status).toBe(201)
      expect((await post("Emma")).status).toBe(409)
      const { id } = await (await request("/hello/later", json({ name: "Cy" }))).json()
      await eventually(async () => expect((await get(`/jobs/${id}`)).result).toEqual({ message: "Hello, Cy!" }))
      const jobs = new DatabaseSync(join(cwd, "shop-jobs.sqlite"), { readOnly: true })
      onTestFinished(() => jobs.close())
      await eventually(() =>
        expect(jobs.prepare("SELECT id, state FROM stagecraft_jobs WHERE id <> ?").all(id)).toEqual([
          { id: "Bob", state: "completed" },
        ]),
      )

      const notMongo = createServer((socket) => socket.destroy()).listen(0, "127.0.0.1")
      onTestFinished(() => void notMongo.close())
      await once(notMongo, "listening")
      const address = `127.0.0.1:${(notMongo.address() as AddressInfo).port}`
      const down = `mongodb://ada:hunter2@${address}/shop?serverSelectionTimeoutMS=200`
      for (const script of ["npm start", "npm run -s cli -- hello Ada", "npm test"]) {
        const result = await shell(script, { cwd, env: { PATH, MONGODB_URL: down, TEST_MONGODB_URL: down } })
        expect(result.code).toBe(1)
        expect(result.stdout + result.stderr).toContain("MongoDB does not answer. Start it as README.md says")
        expect(result.stdout + result.stderr).not.toContain("hunter2")
      }
    },
  ),
)
