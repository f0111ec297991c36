// Each cell of the table in docs/runtimes.md that is marked as tested.
import { createHmac } from "node:crypto"
import { once } from "node:events"
import { connect as connectTcp } from "node:net"
import { setTimeout } from "node:timers/promises"
import { exportJWK, generateKeyPair, SignJWT } from "jose"
import { afterAll, beforeAll, describe, expect, onTestFailed, beforeEach, test } from "vitest"
import { overHttp } from "../conformance/overHttp.ts"
import { agentAt } from "../support/agents.ts"
import { freshDatabase } from "../support/databases.ts"
import { json } from "../support/effects.ts"
import { listening } from "../support/hosts.ts"
import { eventually, freePort } from "../support/processes.ts"
import { freshPrefix } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { connect } from "../support/sockets.ts"
import { makeProject, startProgram, startWorker } from "./project.ts"

const keys = await generateKeyPair("ES256")
const asked: Array<string> = []
const timesAsked = (path: string) => asked.filter((each) => each === path).length
const noted = (key: string) => eventually(() => expect(timesAsked(`/note/${key}`)).toBe(1), 5000)
const newKey = () => crypto.randomUUID()
const thrice = <A>(call: () => Promise<A>) => Promise.all([call(), call(), call()])

let project: string
let upstream: Awaited<ReturnType<typeof listening>>

beforeAll(async () => {
  if (services.bun || services.deno || services.workerd) project = await makeProject()
  const keySet = JSON.stringify({ keys: [{ ...(await exportJWK(keys.publicKey)), kid: "1", alg: "ES256" }] })
  upstream = await listening(async ({ url }, response) => {
    asked.push(url)
    if (!url.startsWith("/note")) await setTimeout(100)
    response.end(url === "/keys" ? keySet : "done")
  })
})
afterAll(() => upstream.close())

const reach = async (port: number) => {
  const socket = connectTcp(port, "127.0.0.1")
  await once(socket, "connect")
  return socket
}

for (const [runtime, host, file] of [
  ["bun", "Http.serve", "serve.ts"],
  ["bun", "Bun.serve", "native.ts"],
  ["deno", "Http.serve", "serve.ts"],
  ["deno", "Deno.serve", "native.ts"],
  ["workerd", "fetch", "worker.ts"],
] as const)
  describe.runIf(services[runtime])(`${runtime} by ${host}`, { timeout: 20_000 }, () => {
    let server: ReturnType<typeof startProgram>
    let ports: Array<number>
    const postgres = runtime === "workerd" && services.postgres ? freshDatabase("postgres") : ""
    const url = () => `http://127.0.0.1:${ports[0]}`
    const compressing = () => `http://127.0.0.1:${ports[1]}`
    const answer = async (path: string, init?: RequestInit) => {
      const response = await fetch(url() + path, init)
      return `${response.status} ${await response.text()}`
    }

    beforeAll(async () => {
      asked.length = 0
      ports = [await freePort(), await freePort()]
      const env = { UPSTREAM: upstream.url, PORTS: ports.join(), POSTGRES: postgres }
      server =
        runtime === "workerd"
          ? await startWorker(project, ports, env)
          : startProgram(project, runtime, `runtimes/app/${file}`, { env })
      await Promise.race([
        eventually(() => Promise.all(ports.map(async (port) => (await reach(port)).destroy()))),
        server.exited.then(({ stdout, stderr }) => Promise.reject(new Error(stdout + stderr))),
      ])
    })
    afterAll(() => server?.stop("SIGKILL"))
    beforeEach(() => {
      const from = server.output.stderr.length
      onTestFailed(() => console.error(server.output.stderr.slice(from)))
    })

    test("the first requests wait for one Layer", async () => {
      expect(await thrice(() => answer("/sum", json({ valueX: 1, valueY: 2 })))).toEqual(Array(3).fill("200 3"))
      expect(timesAsked("/slow/layer")).toBe(1)
    })

    overHttp(url)

    test.for([
      ["cache", 1],
      ["idempotent", 1],
      ["bulkhead", 3],
      ["breaker", 3],
      ["limited", 3],
    ] as const)("three calls meet in %s", async ([name, runs]) => {
      for (const path of [`/${name}`, `/then.${name}`]) {
        const key = newKey()
        expect(await thrice(() => answer(path, json({ key })))).toEqual(Array(3).fill('200 "done"'))
        expect(timesAsked(`/slow/${key}`)).toBe(runs)
      }
    })

    test("three streams meet in a cache", async () => {
      const key = newKey()
      expect(await thrice(() => answer(`/cachedItems?key=${key}`))).toEqual(Array(3).fill('200 "done"\n'))
    })

    test.for(["cache", "idempotent", "bulkhead"])("a caller that leaves %s holds nobody up", async (name) => {
      const key = newKey()
      const leaving = new AbortController()
      const first = answer(`/${name}?key=${key}`, { signal: leaving.signal }).catch(() => {})
      await eventually(() => expect(timesAsked(`/slow/${key}`)).toBe(1))
      leaving.abort()
      await first
      expect(await answer(`/${name}?key=${key}`)).toBe('200 "done"')
    })

    test("a stale entry is refreshed after the answer, time and again", async () => {
      const key = newKey()
      await eventually(async () => {
        expect(await answer(`/stale?key=${key}`)).toBe('200 "done"')
        expect(timesAsked(`/slow/${key}`)).toBeGreaterThan(2)
      }, 5000)
    })

    test("three tokens wait for one key set", async () => {
      const token = await new SignJWT({ admin: true, sub: "eve", iss: "us", aud: "app" })
        .setProtectedHeader({ alg: "ES256", kid: "1" })
        .setExpirationTime("5m")
        .sign(keys.privateKey)
      const headers = { authorization: `Bearer ${token}` }
      expect(await thrice(() => answer("/admin", { headers }))).toEqual(Array(3).fill('200 "eve"'))
      expect(timesAsked("/keys")).toBe(1)
    })

    test("three readers get the OpenAPI document", async () => {
      for (const text of await thrice(() => answer("/openapi.json"))) expect(text).toMatch(/^200 .*"\/sum"/)
    })

    test("three readers get the docs page, and so does a later one", async () => {
      for (const text of [...(await thrice(() => answer("/docs"))), await answer("/docs")])
        expect([text.slice(0, 3), text.includes('"/sum"'), text.includes("SwaggerUIBundle")]).toEqual([
          "200",
          true,
          true,
        ])
    })

    test("deferred work runs", async () => {
      const key = newKey()
      expect(await answer(`/deferring?key=${key}`)).toBe("204 ")
      await noted(key)
    })

    test.for([
      ["application/x-ndjson", "1\n2\n3\n"],
      ["text/event-stream", "data: 1\n\ndata: 2\n\ndata: 3\n\nevent: end\nid: end\ndata:\n\n"],
    ])("a stream as %s, and its deferred work", async ([accept, text]) => {
      for (const base of [url(), compressing()]) {
        const key = newKey()
        expect(await (await fetch(`${base}/count?key=${key}`, { headers: { accept: accept! } })).text()).toBe(text)
        await noted(key)
      }
    })

    test.for(["application/x-ndjson", "text/event-stream"])(
      "a stream as %s ends when its reader leaves",
      async (accept) => {
        const key = newKey()
        const leaving = new AbortController()
        const response = await fetch(`${url()}/endless?key=${key}`, { headers: { accept }, signal: leaving.signal })
        await response.body!.getReader().read()
        leaving.abort()
        await noted(key)
      },
    )

    test.for(["gzip", "br", "identity"])("an answer is compressed once: %s", async (encoding) => {
      const response = await fetch(`${compressing()}/long`, { headers: { "accept-encoding": encoding } })
      expect(response.headers.get("content-encoding") ?? "identity").toBe(encoding)
      expect(await response.json()).toBe("long ".repeat(1000))
    })

    test("a download", async () => {
      for (const base of [url(), compressing()]) {
        const response = await fetch(`${base}/download`)
        expect(response.headers.get("content-disposition")).toContain("a.txt")
        expect(await response.text()).toBe(`${"one ".repeat(500)}two`)
      }
    })

    test("an upload", async () => {
      const body = new FormData()
      body.set("file", new File(["text"], "a.txt"))
      expect(await answer("/upload", { method: "POST", body })).toBe('200 "a.txt: text"')
    })

    test("verify gets a body's exact bytes", async () => {
      const body = '\uFEFF{ "text" : "caf\\u00e9 é" }\r\n'
      const signature = createHmac("sha256", "secret").update(body).digest("hex")
      const headers = { "content-type": "application/json", "x-signature": signature }
      for (const base of [url(), compressing()]) {
        const send = (body) => fetch(`${base}/signed`, { method: "POST", headers, body, duplex: "half" } as RequestInit)
        expect(await (await send(body)).json()).toEqual({ text: "café é" })
        expect(await (await send(new Blob([body]).stream())).json()).toEqual({ text: "café é" })
        expect((await send(body.trim())).status).toBe(401)
      }
      if (runtime !== "workerd") return
      const parsed = await fetch(`${compressing()}/signed`, json({}, "POST", { "x-way": "parsing" }))
      expect(parsed.status).toBe(500)
    })

    test("a body over the limit is refused", async () =>
      expect(await answer("/kinds.echo", json({ text: "x".repeat(1_100_000) }))).toMatch(/^413/))

    if (runtime === "workerd")
      test.for(["context", "function", "unbound", "nothing", "hono"])("a handler that is given %s", async (way) => {
        const key = newKey()
        const headers = { "x-way": way }
        await fetch(`${compressing()}/deferring?key=${key}`, { headers })
        await noted(key)
        expect(await (await fetch(`${compressing()}/long`, { headers })).json()).toBe("long ".repeat(1000))
      })

    if (runtime === "workerd") {
      const use = async (way: string) => (await fetch(compressing(), { headers: { "x-way": way } })).text()

      test.for(["memoryJob", "postgres", "postgresJob"])("%s, in one request after another", async (way, { skip }) => {
        if (way.startsWith("postgres") && !postgres) skip()
        expect([await use(way), await use(way), await use(way)]).toEqual(["3", "3", "3"])
      })

      test.runIf(postgres)("a PostgreSQL pool that two requests share is named in the log", async () => {
        expect(await use("sharedPool")).toBe("3")
        void use("sharedPool").catch(() => {})
        await server.says(/workerd ends a connection with the request that opened it/, 5000)
      })

      test("MCP on Effect's router", async () => {
        const agent = await agentAt(`${compressing()}/mcp`)
        expect((await agent.call("sum", { valueX: 1, valueY: 2 })).content.at(-1).text).toBe("3")
        await agent.client.close()
      })

      test("Http.serve names the host to use", async () => expect(await use("serve")).toContain("Use Http.webHandler"))
    }

    if (host === "Http.serve") {
      test("a socket", async () => {
        expect(await (await connect(`${url()}/ws`)).call("sum", { valueX: 1, valueY: 2 })).toMatchObject({ result: 3 })
      })

      test("MCP", async () => {
        const agent = await agentAt(`${url()}/mcp`)
        expect((await agent.call("sum", { valueX: 1, valueY: 2 })).content.at(-1).text).toBe("3")
        await agent.client.close()
      })
    }

    // The grace is longer than the test may take.
    if (runtime !== "workerd")
      test("a stop waits for calls and deferred work, and not for idle connections", async () => {
        const key = newKey()
        const unused = (await reach(ports[0]!)).on("error", () => {})
        await answer(`/deferring?key=${key}`)
        const inFlight = answer(`/breaker?key=${key}`)
        await eventually(() => expect(timesAsked(`/slow/${key}`)).toBe(1))
        await server.stop()
        unused.destroy()
        expect([await inFlight, timesAsked(`/note/${key}`)]).toEqual(['200 "done"', 1])
      })
  })

for (const runtime of ["bun", "deno"])
  describe.runIf(services[runtime])(`${runtime} from a shell`, () => {
    const urls = { ...services, memory: "-", sqlite: "-", postgres: services.postgres && freshDatabase("postgres") }
    const prefix = services.redis ? freshPrefix() : "-"

    test.for([
      ["memory", [3]],
      ["sqlite", [3, 3]],
      ["postgres", [3, 3]],
      ["redis", [3]],
      ["nats", [3]],
    ] as const)("on %s", async ([part, expected], { skip }) => {
      if (!urls[part]) skip()
      const args = ["use", `--part=${part}`, `--url=${urls[part]}`, `--prefix=${prefix}`]
      const { code, stdout, stderr } = await startProgram(project, runtime, "runtimes/app/cli.ts", { args }).exited
      expect(code, stderr).toBe(0)
      expect(JSON.parse(stdout)).toEqual(expected)
    })

    test("MCP on stdio", async () => {
      const server = startProgram(project, runtime, "conformance/mcp.fixture.ts", { keepStdin: true })
      const send = (message) => server.child.stdin.write(`${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`)
      const clientInfo = { name: "test", version: "1" }
      send({ id: 1, method: "initialize", params: { protocolVersion: "2025-06-18", capabilities: {}, clientInfo } })
      await server.says(/"serverInfo"/)
      send({ method: "notifications/initialized" })
      send({ id: 2, method: "tools/call", params: { name: "sum", arguments: { valueX: 1, valueY: 2 } } })
      await server.says(/"text":"3"/)
      server.child.stdin.end()
      expect((await server.exited).code).toBe(0)
    })
  })
