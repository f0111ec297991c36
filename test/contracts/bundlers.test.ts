// The example's page, from the built package and with each bundler's defaults, as a user has them.
import { readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import * as esbuild from "esbuild"
import * as vite from "vite"
import { beforeAll, expect, onTestFinished, test } from "vitest"
import { newPage } from "../support/browser.ts"
import { copy, projectWithBuild } from "../support/builtPackage.ts"
import { root, scratch } from "../support/files.ts"
import { runNode, shell, startNode } from "../support/processes.ts"
import { services } from "../support/services.ts"

let project: string
beforeAll(async () => {
  project = await projectWithBuild()
  copy(join(root, "examples/todos"), project, ["page", "actions", "contracts.ts", "models.ts", "auth.ts"])
  const html = readFileSync(join(project, "page/index.html"), "utf8")
  rmSync(join(project, "page/index.html"))
  writeFileSync(
    join(project, "index.html"),
    html.replace("page.js", "/page/main.ts").replace("page.css", "/page/page.css"),
  )
})

const viteConfig = (warnings: Array<string>) => {
  const warn = (text: string) => void warnings.push(text)
  const customLogger = { ...vite.createLogger("silent"), warn, warnOnce: warn, error: warn }
  return { root: project, configFile: false as const, logLevel: "warn" as const, customLogger }
}

const bundlers = {
  esbuild: async (entry: string, conditions?: Array<string>) => {
    const options = { bundle: true, write: false, minify: true, format: "esm", logLevel: "silent" } as const
    const { outputFiles, warnings } = await esbuild.build({
      ...options,
      entryPoints: [join(project, entry)],
      ...(conditions && { conditions, external: ["node:*"] }),
    })
    return { code: outputFiles![0]!.text, warnings }
  },
  Vite: async (entry: string) => {
    const warnings = []
    const build = { write: false, rolldownOptions: { input: join(project, entry) } }
    const { output } = (await vite.build({ ...viteConfig(warnings), build })) as vite.Rolldown.RolldownOutput
    return { code: output.map((file) => (file.type === "chunk" ? file.code : "")).join(""), warnings }
  },
}

const serverCode = /tokenHash|list\.owner|ORDER BY|stagecraft_jobs|No route for|(?:from|import|require)\W{1,3}node:/g

test.for(["esbuild", "Vite"] as const)("%s bundles it with no warning and no server code", async (name) => {
  const { code, warnings } = await bundlers[name]("page/main.ts")
  expect(warnings).toEqual([])
  expect(code).toContain("users.register")
  expect(code.match(serverCode)).toBeNull()
})

test("that search does find the server's code in a bundle for a worker", async () => {
  writeFileSync(join(project, "worker.ts"), 'export * from "stagecraft/http"\nexport * from "./actions/users.ts"')
  const { code } = await bundlers.esbuild("worker.ts", ["workerd", "worker", "browser"])
  expect(code.match(serverCode)).toEqual(expect.arrayContaining(["tokenHash", "No route for"]))
})

test("a browser's modules have every name that their types promise, and a server's function says why it fails", async () => {
  const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
  const paths = Object.keys(exports).filter((path) => path === "." || exports[path].browser)
  const program = `${paths.map((path, i) => `import * as m${i} from "stagecraft${path.slice(1)}"`).join("\n")}
    const names = (module) => Object.entries(module).map(([name, value]) => [name, Object.keys(value).sort()]).sort()
    console.log(JSON.stringify([${paths.map((_, i) => `names(m${i})`).join()}]))`
  writeFileSync(join(project, "names.js"), program)
  writeFileSync(join(project, "names.bundle.js"), (await bundlers.esbuild("names.js")).code)
  const [inNode, inBundle] = await Promise.all(
    ["names.js", "names.bundle.js"].map((file) => shell(`"${process.execPath}" ${file}`, { cwd: project })),
  )
  expect(JSON.parse(inBundle.stdout)).toEqual(JSON.parse(inNode.stdout))

  writeFileSync(join(project, "serve.js"), 'import { Http } from "stagecraft/http"\nHttp.serve()')
  writeFileSync(join(project, "serve.bundle.js"), (await bundlers.esbuild("serve.js")).code)
  expect((await runNode(join(project, "serve.bundle.js"), [])).stderr).toMatch(
    /^TypeError: This part of Stagecraft needs a server/m,
  )
})

test("broadcasts and criteria, which need no server, work in a bundle for browsers", async () => {
  const program = `import { Effect, Schema, Stream } from "effect"
    import { Criteria } from "stagecraft/criteria"
    import { Events } from "stagecraft/events"
    const said = Events.make("said", { text: Schema.String })
    const watch = Events.watch("watch", [said], { rules: [], eventRules: [] })
    const heard = Effect.flatMap(watch(), (events) => Effect.andThen(Events.broadcast(said, { text: "hi" }), Stream.runHead(events)))
    console.log((await Effect.runPromise(Effect.scoped(heard))).value.payload.text, Criteria.toSql === Events.layerRedis)`
  writeFileSync(join(project, "events.js"), program)
  writeFileSync(join(project, "events.bundle.js"), (await bundlers.esbuild("events.js")).code)
  expect((await runNode(join(project, "events.bundle.js"), [])).stdout).toBe("hi false\n")
})

test.runIf(services.chromium)("it runs under Vite's dev server with no warning", async () => {
  const env = { DATABASE_URL: ":memory:", PORT: "0", FILES_FOLDER: scratch() }
  const [, target] = await startNode("examples/todos/server.ts", [], { env }).says(/listening on (\S+), /)
  const warnings = []
  const proxy = { "^/(users|me|lists|todos)\\b": { target }, "/ws": { target, ws: true } }
  const dev = await vite.createServer({
    ...viteConfig(warnings),
    server: { host: "127.0.0.1", port: 0, proxy, watch: null },
  })
  onTestFinished(() => dev.close())
  await dev.listen()

  const page = await newPage()
  page.on("console", (message) => /warning|error/.test(message.type()) && warnings.push(message.text()))
  page.on("pageerror", (error) => warnings.push(error.message))
  await page.goto(dev.resolvedUrls!.local[0]!)
  for (const [label, text] of [
    ["Your name", "Ada"],
    ["New todo", "Milk"],
  ]) {
    await page.getByLabel(label).waitFor()
    await page.getByLabel(label).fill(text)
    await page.keyboard.press("Enter")
  }
  await page.getByRole("checkbox", { name: "Milk" }).waitFor()
  expect(warnings).toEqual([])
})
