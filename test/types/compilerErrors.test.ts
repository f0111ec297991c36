// Makes each mistake of docs/compiler-errors.md. The page must quote what the compilers say, and its cure must compile.
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { Cause, Context, Effect } from "effect"
import { Action } from "stagecraft"
import { expect, test } from "vitest"
import { compile, compilers } from "../support/compiler.ts"
import { root, scratch } from "../support/files.ts"
import { read, samplesOf } from "../support/markdown.ts"
import { runNode } from "../support/processes.ts"

const page = "docs/compiler-errors.md"
const rows = [...read(page).matchAll(/^\| (.+?) +\| `(.+?)` +\|/gm)].map(([, mistake, quote]) => [mistake!, quote!])
const [atCheck, atRunTime] = [...read(page).matchAll(/^```text\n(.*)\n/gm)].map(([, quote]) => quote!)

const setUp = `
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import { Effect, Layer, Schema } from "effect"
import { Action, CurrentUser, Forbidden, Rule } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"
const execute = () => Effect.void
const me = Action.make("me", { execute: () => CurrentUser })
const safe = Action.make("me", { rules: [Rule.authenticated], execute: () => CurrentUser })
const isAdmin = () => Effect.asVoid(CurrentUser)
const pay = Action.make("pay", { execute }).pipe(Policy.idempotent())
const notes = Resource.make("notes", { table: "notes", id: "id", schema: Schema.Struct({ id: Schema.Int }) })
const Get = Action.contract("notes.get")
const get = Action.implement(Get, { execute })
const apiOf = <T extends Action.Any>(action: T) => Http.api([Http.get("/", action)])
const [App, Sql] = [Jobs.layerMemory, SqliteClient.layer({ filename: ":memory:" })]
const [about, address] = [{ name: "app", version: "1" }, { port: 0 }]`

const launch = "Layer.launch, NodeRuntime.runMain"

/** By the first cell of its row. «a¦b» is a in the mistake, and b in the cure. */
const mistakes = {
  "`Http.serve`, at `Layer.launch` or `runMain`": `Http.serve(apiOf(«me¦safe»), address).pipe(${launch})`,
  "`Jobs.worker`, in the same place": `Jobs.worker([«me¦safe»]).pipe(Layer.provide(App), ${launch})`,
  "`Mcp.layerStdio`, in the same place": `Mcp.layerStdio([«me¦safe»], about).pipe(${launch})`,
  "`Cli.run`, at `runMain`": "NodeRuntime.runMain(Cli.run([«me¦safe»], about))",
  "A direct call, at `Effect.runPromise`": "Effect.runPromise(«me¦safe»())",
  "`Http.webHandler`, at its Layer": "Http.webHandler(apiOf(«me¦safe»), Layer.empty)",
  "`Http.middleware`, at its Layer": "Http.middleware(apiOf(«me¦safe»), App)",
  "Rules in the wrong order, at `checkServices`":
    'Action.checkServices([[Cli.command(Action.make("admin", { rules: [«isAdmin, Rule.authenticated¦Rule.authenticated, isAdmin»], execute }), {})]], App)',
  "A resource with no database": `Http.serve(apiOf(notes.list), address).pipe(«¦Layer.provide(Sql), »${launch})`,
  "A database that only another Layer gets":
    "Action.checkServices([[notes.list]], Jobs.layerSql().pipe(Layer.«provide¦provideMerge»(Sql)))",
  "A worker or `Jobs.enqueue` with no store": `Jobs.worker([safe]).pipe(«¦Layer.provide(App), »${launch})`,
  "`Policy.idempotent` with no store": "Action.checkServices([[pay]], «App¦Idempotency.layerSql()»)",
  "`Http.webHandler(api)` with no Layer": "Http.webHandler(apiOf(notes.list)«¦, Sql»)",
  "A contract is served or called": `Http.serve(«apiOf(Get)¦Http.implement(apiOf(Get), [get])», address).pipe(${launch})`,
  "`Http.implement` lacks an action": "Http.implement(apiOf(Get), [«¦get»])",
  "A rule gives a boolean":
    'Action.make("a", { rules: [() => «Effect.succeed(false)¦Effect.fail(new Forbidden())»], execute })',
  "`execute` is `async`": 'Action.make("a", { execute: «async () => 1¦() => Effect.tryPromise(async () => 1)» })',
  "The result does not fit `output`":
    'Action.make("a", { output: Schema.Int, execute: () => Effect.succeed(«"1"¦1») })',
}

const stillAllowed = `
Http.webHandler(apiOf(me), Layer.succeed(CurrentUser, { id: "1" }))
Action.checkServices([[me]], Layer.succeed(CurrentUser, { id: "1" }))
Action.checkServices([[Action.make("outer", { rules: [Rule.authenticated], execute: () => me() })], []], Layer.empty)
declare const parameter: Parameters<typeof Http.webHandler<typeof me>>[1]
export const asLayer: Layer.Layer<CurrentUser, unknown> = parameter
type Rest<T extends Action.Any> = [Action.Services<T>] extends [never] ? [layer?: Layer.Layer<never, unknown>] : [layer: Layer.Layer<Action.Services<T>, unknown>]
export const wrapper = <T extends Action.Any>(api: Http.Api<T>, ...rest: Rest<T>) => Http.webHandler(api, ...rest)`

const folder = scratch(root)
const write = (name: string, code: string) => (writeFileSync(join(folder, name), code), join(folder, name))
const variant = (side: string) =>
  `${Object.values(mistakes)
    .join(";\n")
    .replace(/«(.*?)¦(.*?)»/g, side)}`
const files = [
  write("mistakes.ts", `${setUp};\n${variant("$1")}`),
  write("cures.ts", `${setUp};\n${variant("$2")};${stillAllowed}`),
  write("app.ts", samplesOf(page)[0]!.code.replace(/ +rules: .*\n/, "")),
]

test.for(Object.entries(compilers))("the page quotes TypeScript %s", { timeout: 200_000 }, async ([, compiler]) => {
  const errors = await compile(files, {}, compiler)
  const at = (place: string) => errors.filter((error) => error.includes(place)).join("\n")
  const firstLine = setUp.split("\n").length + 1
  expect(Object.keys(mistakes).map((mistake, i) => [mistake, at(`mistakes.ts(${firstLine + i},`)])).toEqual(
    rows.map(([mistake, quote]) => [mistake, expect.stringContaining(quote!)]),
  )
  expect(at("app.ts(")).toContain(atCheck)
  expect(at("cures.ts(")).toBe("")
})

test("at run time, a caller outside gets a 500, and the log names the action and the rule", async () => {
  const main = `import { Http } from "stagecraft/http"
    import { api, App } from "./app.ts"
    const handler = Http.webHandler(api, App)
    const response = await handler(new Request("http://localhost/me"))
    console.error(response.status, await response.text())
    await handler.dispose()`
  const { stdout, stderr } = await runNode(write("main.ts", main))
  expect(stdout).toContain(atRunTime)
  expect(stderr).toMatch(/^500 /)
  expect(stderr).not.toContain("CurrentUser")
})

test("the defect names the innermost action, and Effect still knows it", async () => {
  class Mailer extends Context.Service<Mailer, {}>()("Mailer") {}
  const inner = Action.make("inner", { execute: () => Mailer })
  const outer = Action.make("outer", { execute: () => inner() })
  const cause = await Effect.runPromise(Effect.flip(Effect.sandbox(outer() as Effect.Effect<unknown, unknown>)))
  const message = "Service not found: Mailer. The action inner needs it: provide its Layer, or a rule that gives it"
  expect(Cause.squash(cause)).toMatchObject({ message, key: "Mailer", stack: expect.stringContaining(`${message}\n`) })
  expect(Context.isServiceNotFoundError(Cause.squash(cause))).toBe(true)
})
