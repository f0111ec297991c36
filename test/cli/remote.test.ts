import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect, Layer, Schema } from "effect"
import { Action } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"
import { describe, expect, onTestFinished, test } from "vitest"
import { captureLogs, serving } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { hosts, listening, onHost } from "../support/hosts.ts"
import { eventually, freePort, runNode } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { inTerminal } from "../support/terminal.ts"
import { App, commandsOf, servedApi, sharedApi } from "./ops.ts"

const fixture = "test/cli/ops.fixture.ts"
const logs = captureLogs()
const url = onHost("Http.serve", servedApi(), Layer.merge(App, logs.layer))
const file = join(scratch(), "café.txt")
writeFileSync(file, "hello")

const here = (line, options = {}) => runNode(fixture, line.split(" "), options)
const there = (line, options = {}) =>
  here(line, { ...options, env: { CONTRACTS: "1", OPS_URL: url(), ...options.env } })
/** Without the logs, which are the server's, and the request's id. */
const told = ({ code, stdout, stderr }) => [
  code,
  stdout,
  code === 0 && !stderr.startsWith("See")
    ? ""
    : stderr
        .trim()
        .split("\n")
        .at(-1)
        .replace(/"requestId":"[^"]+"/, ""),
]

test.for(
  [
    ["me --token ada", 0, '"ada"'],
    ["me", 1, "Unauthorized"],
    ["orgs list --criteria plan=pro&sort=-id", 0, '[{"id":2,'],
    ['orgs search --criteria {"where":{"plan":"free"}}', 0, '{"result":1}'],
    ["orgs remove a/b?c --dry-run --yes", 0, "would remove a/b?c"],
    ["orgs remove --yes --dry-run=maybe", 2, "id: Required"],
    ["orgs remove a --yes --input -", 2, "did you mean", '{"dry_run":true}'],
    ["charge --cents 500 --input -", 3, '"owed":500', '{"cents":1}'],
    ["break", 1, '"status":500'],
    ["move", 0, "See /elsewhere"],
    [`upload --file ${file} --note ü`, 0, "café.txt hello ü"],
    ["upload --file missing --note a", 2, "there is no such file"],
    ["pipe --data -", 0, "300000", "x".repeat(300_000)],
    [`download --path ${file}`, 0, "hello"],
    ["count --fail-at 0", 0, "1\n2\n3\n"],
    ["count --fail-at 3", 3, "1\n2\n,Unpaid"],
    ["import --ending unpaid", 3, '"owed":1'],
  ].map(([line, ...rest]) => [line.split(file).join("FILE"), line, ...rest]),
)("%s means the same at a server", async ([, line, code, text, stdin]) => {
  const [local, remote] = (await Promise.all([here(line, { stdin }), there(line, { stdin })])).map(told)
  expect(remote).toEqual(local)
  expect([remote[0], remote.slice(1).join()]).toEqual([code, expect.stringContaining(text)])
})

test("the idempotency key and the request's id are the server's", async () => {
  const lines = ['a"b', 'a"b', "c"].map((key) => `charge --cents 1 --idempotency-key '${key}'`)
  const { stdout, stderr } = await there("repl", { stdin: [...lines, "break"].join("\n") })
  expect(stdout).toBe('{"result":1}\n{"result":1}\n{"result":2}\n')
  expect(stderr).toContain(`"requestId":"${String(logs.errors().at(-1).annotations.requestId)}"`)
  expect((await there("charge --cents 1 --idempotency-key 鍵")).stderr).toContain("must be printable ASCII")
})

test("a server that is not there, or is not the API, is named", async () => {
  const closed = `http://127.0.0.1:${await freePort()}`
  const proxy = await listening((request, response) =>
    request.url.startsWith("/old")
      ? response.writeHead(301, { location: "/new" }).end()
      : response.writeHead(200, { "content-type": "text/html" }).end("<h1>Welcome</h1>"),
  )
  onTestFinished(proxy.close)
  for (const [target, message] of [
    [closed, "gave no whole answer: connect ECONNREFUSED"],
    [`${proxy.url}/old`, "redirects to /new"],
    [proxy.url, "answered 200, and not as the API does"],
  ])
    expect(await there(`move --url ${target}`)).toMatchObject({
      code: 69,
      stderr: expect.stringContaining(`${target} ${message}`),
    })
})

test.for([
  ["me", { CONTRACTS: "1" }, "me runs on a server: give --url, or set OPS_URL"],
  ["local --url http://127.0.0.1:1", {}, "local has no route"],
  ["me --url=", {}, "The URL must be"],
  ["me", { OPS_URL: "http://ada:hunter2@127.0.0.1:1" }, "The URL must be"],
  ["orgs remove a", {}, "add --yes"],
])("%s, with %o, is bad usage", async ([line, env, message]) => {
  const { code, stdout, stderr } = await here(line, { env, stdin: "y\n" })
  expect([code, stdout, stderr]).toEqual([2, "", expect.stringContaining(message)])
  expect(stderr).not.toContain("hunter2")
})

test("a contract with no route, and a field that is in the way of --yes, are refused at once", () => {
  const about = { name: "ops", version: "1" }
  expect(() => Cli.run(commandsOf("contract"), about)).toThrow("is a contract")
  expect(() => Cli.run([Action.contract("lost")], { ...about, remote: Http.remote(sharedApi) })).toThrow("has no route")
  const vote = Action.make("vote", { input: { yes: Schema.Boolean }, execute: () => Effect.void })
  expect(() => Cli.run([Cli.command(vote, { confirm: true })], about)).toThrow("needs the flag --yes")
})

const prefer = { method: "POST", headers: { prefer: "progress" } }

test.for(Object.keys(hosts))("on %s, progress comes before the answer, and deferred work after it", async (host) => {
  const own = captureLogs()
  const server = await hosts[host](servedApi(), Layer.merge(App, own.layer))
  onTestFinished(server.close)
  const lines = (await (await fetch(`${server.url}/v1/import?ending=well`, prefer)).text()).split("\n")
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([
    { progress: { done: 3, total: 10 } },
    { head: { status: 200 } },
    { result: "imported" },
  ])
  await eventually(() => expect(own.lines.map(({ text }) => text)).toContain("import deferred"))

  const leave = new AbortController()
  await fetch(`${server.url}/v1/import?ending=never`, { ...prefer, signal: leave.signal })
  leave.abort()
  await eventually(() => expect(own.lines.map(({ text }) => text)).toContain("import interrupted"))
})

test("a silent call has heartbeats, and under middleware a call has its plain answer", async () => {
  const slow = Action.make("slow", { execute: () => Effect.sleep(300) })
  const busy = Action.make("busy", { execute: () => Effect.andThen(Jobs.progress({ done: 1, total: 2 }), slow()) })
  const routes = [Http.post("/slow", slow), Http.post("/busy", busy, { middleware: (app) => app })]
  const call = await serving(Http.api(routes, { heartbeat: 20 }))
  expect(await (await call("/slow", prefer)).text()).toMatch(/^(\{\}\n)+\{"head":\{"status":204,/)
  expect([(await call("/busy", prefer)).status, (await call("/slow", { method: "POST" })).status]).toEqual([204, 204])
})

describe.runIf(services.tmux)("on a terminal", () => {
  const open = (line, isRemote) => inTerminal(fixture, line, isRemote ? { CONTRACTS: "1", OPS_URL: url() } : {})

  test("a server's progress is a bar, and Ctrl-C interrupts its action", async () => {
    const { shows, press } = open("import --ending never", true)
    await shows(/█+░+ 3\/10 import/)
    press("C-c")
    await shows(/exit 130/)
    await eventually(() => expect(logs.lines.map(({ text }) => text)).toContain("import interrupted"))
  })

  test.for([false, true])("a list is a table under a ResponseHandler of one's own (remote: %s)", async (isRemote) => {
    await open("orgs list", isRemote).shows(/id +plan\n +0 +free\n[^]*3 of 3/)
  })

  test.for([
    [["Enter"], /Nothing was done\nexit 1/],
    [["sure", "Enter"], /Nothing was done\nexit 1/],
    [["C-d"], /Nothing was done\nexit 1/],
    [["C-c"], /N\] \S*\s*exit 130/],
    [["y", "Enter"], /"removed a"[^]*exit 0/],
  ])("confirm shows the input, and answers %s rightly", async ([keys, ending]) => {
    const { shows, press } = open("orgs remove a --password hunter2")
    await shows(
      /orgs.remove: Remove an organisation\n {2}id: "a"\n {2}dryRun: false \(default\)\n {2}password: <redacted>\nRun it\? \[y\/N\]/,
    )
    press(...keys)
    await shows(ending)
  })

  test("the REPL asks too, and names the server", async () => {
    const { shows, press } = inTerminal(fixture, `repl --url ${url()}`, { OPS_HISTORY: join(scratch(), "history") })
    await shows(/ops>/)
    press("orgs remove a", "Enter")
    await shows(/orgs.remove at http:[^]*Run it/)
    press("C-c")
    await shows(/Interrupted[^]*ops>\s*$/)
    press("orgs remove b", "Enter")
    await shows(/"b"[^]*Run it/)
    press("y", "Enter")
    await shows(/"removed b"[^]*ops>\s*$/)
  })
})
