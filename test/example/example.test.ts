import { readdirSync } from "node:fs"
import { expect, test } from "vitest"
import { agentAt, agentOf } from "../support/agents.ts"
import { onEachDatabase } from "../support/databases.ts"
import { json } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { eventually, runNode, shell, startNode } from "../support/processes.ts"
import { bearer, connect } from "../support/sockets.ts"

/** Whatever a route answers in these tests, the OpenAPI document lists. */
const expectListed = (paths, method, path, status) => {
  if (path.startsWith("/admin")) return
  const template = Object.keys(paths).find((each) => new RegExp(`^${each.replace(/\{\w+\}/g, "[^/]+")}$`).test(path))
  const listed = Object.keys(paths[template][method.toLowerCase()].responses)
  expect(listed, `${method} ${path}`).toContain(status < 300 && listed.includes("2XX") ? "2XX" : String(status))
}

onEachDatabase(
  (url, kind) => {
    const env = { DATABASE_URL: url, PORT: "0", FILES_FOLDER: scratch() }
    const serve = async (more = {}) => {
      const server = startNode("examples/todos/server.ts", [], { env: { ...env, ...more } })
      const [, base] = await server.says(/listening on (\S+), /)
      const { paths } = await (await fetch(`${base}/openapi.json`)).json()
      const send = async (path, init: RequestInit = {}) => {
        const response = await fetch(base + path, init)
        expectListed(paths, init.method ?? "GET", path, response.status)
        return response
      }
      const signUp = async (name) => {
        const { token, id } = await (await send("/users", json({ name }))).json()
        const call = (path, init: RequestInit = {}) =>
          send(path, { ...init, headers: { ...(init.headers as object), authorization: `Bearer ${token}` } })
        const list = await (await call("/lists", json({ name: "Home" }))).json()
        return { token, id, call, list }
      }
      return { ...server, base, send, signUp }
    }

    test("the lines that it prints work as pasted, and the reminder runs as a job", async () => {
      const server = await serve()
      const lines = server.output.stdout.split("\n").filter((line) => line.startsWith("  "))
      const { code, stdout } = await shell(lines.join("\n"))
      expect(code).toBe(0)
      expect(stdout).toMatch(/^7.*"items":\[\{.*"title":"Milk".*"list":\{.*"name":"Home"/s)
      await server.says(/Reminder.*Milk/s)
      expect((await server.stop()).code).toBe(0)
    })

    test("an agent's changes to a todo reach its owner's sockets, and no other", async () => {
      const server = await serve()
      const [ada, bob] = [await server.signUp("Ada"), await server.signUp("Bob")]
      const [hers, his] = [
        await connect(`${server.base}/ws`, bearer(ada.token)),
        await connect(`${server.base}/ws`, bearer(bob.token)),
      ]
      for (const socket of [hers, his]) await socket.opened(socket.begin("todos.watch"))

      const agent = await agentAt(`${server.base}/mcp`, ada.token)
      const { id } = (await agent.call("todos.create", { listId: ada.list.id, title: "Milk" })).structuredContent
      await agent.call("todos.update", { id, done: true })
      const local = await agentOf("examples/todos/mcp.ts", { ...env, TODOS_TOKEN: ada.token })
      const done = await local.call("todos.list", { criteria: { where: { done: true }, includes: ["list"] } })
      expect(done.structuredContent.items).toMatchObject([{ title: "Milk", list: { name: "Home" } }])
      await hers.call("todos.remove", { id })
      await his.call("todos.create", { listId: bob.list.id, title: "Tea" })

      const heard = ({ items }) => items(1).map(({ event, payload }) => `${event} ${payload.title}`)
      await eventually(() =>
        expect([hers, his].map(heard)).toEqual([
          ["todos.created Milk", "todos.updated Milk", "todos.removed Milk"],
          ["todos.created Tea"],
        ]),
      )
      await Promise.all([agent.client.close(), local.client.close(), server.stop()])
    })

    test.runIf(kind === "postgres")("a socket hears of the changes on another server, and from the shell", async () => {
      const [one, two] = [await serve(), await serve()]
      const ada = await one.signUp("Ada")
      const sockets = await Promise.all([one, two].map(({ base }) => connect(`${base}/ws`, bearer(ada.token))))
      for (const socket of sockets) await socket.opened(socket.begin("todos.watch"))
      const allHear = (...titles) =>
        eventually(() =>
          expect(sockets.map(({ items }) => items(1).map(({ payload }) => payload.title))).toEqual([titles, titles]),
        )

      await ada.call("/todos", json({ listId: ada.list.id, title: "Milk 🥛" }))
      await allHear("Milk 🥛")
      await sockets[1]!.call("todos.create", { listId: ada.list.id, title: "Tea" })
      await allHear("Milk 🥛", "Tea")
      const args = ["todos", "create", "Jam", "-l", String(ada.list.id)]
      expect(await runNode("examples/todos/cli.ts", args, { env: { ...env, TODOS_TOKEN: ada.token } })).toMatchObject({
        code: 0,
        stderr: "",
      })
      await allHear("Milk 🥛", "Tea", "Jam")
      await Promise.all([one.stop(), two.stop()])
    })

    test("the job dashboard is served only where there is an admin, and shows jobs to that user alone", async () => {
      const without = await serve()
      const ada = await without.signUp("Ada")
      for (const path of ["/admin/jobs", "/admin/jobs/api/counts"]) expect((await ada.call(path)).status).toBe(404)
      await without.stop()

      const server = await serve({ ADMIN_ID: ada.id })
      const [, page] = await server.says(/dashboard is at (\S+)/)
      expect(await (await fetch(page!)).text()).toContain("<title>Jobs</title>")
      const { token } = await (await fetch(`${server.base}/users`, json({ name: ada.id, id: ada.id }))).json()
      const other = await server.signUp(ada.id)
      const counts = (token) => fetch(`${page}/api/counts`, { headers: { authorization: `Bearer ${token}` } })
      expect([(await counts("none")).status, (await counts(other.token)).status]).toEqual([401, 403])
      expect((await counts(token)).ok).toBe(false)
      expect(await (await counts(ada.token)).json()).toMatchObject([{ queue: "default" }])
      await server.stop()
    })

    test("attachments, and an export that is safe in a spreadsheet", async () => {
      const server = await serve()
      const [ada, bob] = [await server.signUp("Ada"), await server.signUp("Bob")]
      const todo = await (await ada.call("/todos", json({ listId: ada.list.id, title: '=SUM(1,"2") é' }))).json()
      const body = new FormData()
      body.set("file", new File(["hello"], "café.txt"))
      expect((await bob.call(`/todos/${todo.id}/attachments`, { method: "POST", body })).status).toBe(404)
      const place = (await ada.call(`/todos/${todo.id}/attachments`, { method: "POST", body })).headers.get("location")
      expect(await (await ada.call(place)).text()).toBe("hello")
      expect((await bob.call(place)).status).toBe(404)
      const csv = Buffer.from(await (await ada.call("/todos.csv")).arrayBuffer()).toString()
      expect(csv).toBe(`\uFEFFlist,title,done,due\r\nHome,"'=SUM(1,""2"") é",false,\r\n`)
      expect((await ada.call(place, { method: "DELETE" })).status).toBe(204)
      await eventually(() => expect(readdirSync(env.FILES_FOLDER)).toEqual([]))
      await server.stop()
    })

    test("a list in the bin is removed in time, or kept by its owner after a restart", async () => {
      const first = await serve()
      const [ada, bob] = [await first.signUp("Ada"), await first.signUp("Bob")]
      const bin = async ({ call, list }, seconds) =>
        (await (await call(`/lists/${list.id}/bin`, json({ seconds }))).json()).id
      const [hers] = [await bin(ada, 600), await bin(bob, 1)]
      await eventually(async () =>
        expect(await (await ada.call(`/bin/${hers}`)).json()).toMatchObject({ waitsFor: [{ signal: "keep" }] }),
      )
      expect((await (await ada.call(`/lists/${ada.list.id}`)).json()).name).toBe("In the bin: Home")
      await first.stop()

      const { send, stop } = await serve()
      const as = ({ token }, method = "GET") => ({ method, headers: { authorization: `Bearer ${token}` } })
      expect((await send(`/bin/${hers}/keep`, as(bob, "POST"))).status).toBe(404)
      expect((await send(`/bin/${hers}/keep`, as(ada, "POST"))).status).toBe(204)
      await eventually(async () => {
        expect((await (await send(`/lists/${ada.list.id}`, as(ada))).json()).name).toBe("Home")
        expect((await send(`/lists/${bob.list.id}`, as(bob))).status).toBe(404)
      })
      await stop()
    })

    test("a user reaches their own lists alone, over HTTP and from the shell, and after a restart", async () => {
      const server = await serve()
      const [ada, bob] = [await server.signUp("Ada"), await server.signUp("Bob")]
      const todo = await (await ada.call("/todos", json({ listId: ada.list.id, title: " Tea " }))).json()
      expect(todo).toMatchObject({ title: "Tea", done: false, due: null })
      expect((await bob.call(`/todos/${todo.id}`)).status).toBe(404)
      expect((await bob.call("/todos", json({ listId: ada.list.id, title: "Spam" }))).status).toBe(403)
      expect((await server.send("/todos")).status).toBe(401)
      const remote = { env: { DATABASE_URL: "postgres://127.0.0.1:1/none", TODOS_TOKEN: ada.token } }
      const listed = await runNode("examples/todos/cli.ts", ["todos", "list", "--url", server.base], remote)
      expect(JSON.parse(listed.stdout).items).toMatchObject([{ title: "Tea" }])
      await server.stop()

      const cli = (...args) => runNode("examples/todos/cli.ts", args, { env: { ...env, TODOS_TOKEN: ada.token } })
      expect(await cli("sum", "--value-x=5", "--value-y=2")).toMatchObject({ code: 0, stdout: "7\n" })
      expect(await cli("todos", "create", "Jam", "-l", String(ada.list.id))).toMatchObject({ code: 0 })
      const { stdout } = await cli("todos", "list", "--criteria", '{"sort":["title"]}')
      expect(JSON.parse(stdout).items.map(({ title }) => title)).toEqual(["Jam", "Tea"])
    })
  },
  ["sqlite", "postgres"],
)
