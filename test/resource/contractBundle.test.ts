// A page that is made from contracts has none of the server.
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import * as esbuild from "esbuild"
import * as vite from "vite"
import { expect, test } from "vitest"
import { root, scratch } from "../support/files.ts"
import { runNode } from "../support/processes.ts"

const page = `
import { Effect } from "effect"
import { Http } from "stagecraft/http"
import { api, Posts } from "../test/resource/contracts.ts"

globalThis.fetch = async (url) => {
  console.log(decodeURIComponent(url))
  return Response.json({ _tag: "NotFound", message: "" }, { status: 404 })
}
const call = Http.client(api, { url: "http://127.0.0.1" }).notes.get({ postId: 1, place: 2, criteria: { includes: ["post"] } })
Effect.runPromise(Effect.flip(call)).then(({ _tag }) => console.log(_tag, Posts.events.created.name))
`

const bundlers = {
  esbuild: async (entry) => {
    const { outputFiles, warnings } = await esbuild.build({
      entryPoints: [entry],
      bundle: true,
      minify: true,
      format: "esm",
      conditions: ["stagecraft-source"],
      write: false,
    })
    return { files: outputFiles.map(({ text }) => text), warnings }
  },
  vite: async (entry) => {
    const warnings = []
    const warn = (message) => warnings.push(message)
    const { output } = await vite.build({
      root,
      configFile: false,
      logLevel: "warn",
      customLogger: { ...vite.createLogger("silent"), warn, warnOnce: warn },
      resolve: { conditions: ["stagecraft-source", ...vite.defaultClientConditions] },
      build: { write: false, modulePreload: false, rolldownOptions: { input: entry } },
    })
    return { files: output.map(({ code }) => code), warnings }
  },
}

test.for(Object.keys(bundlers))("%s bundles it with no warning and no SQL, and it runs", async (name) => {
  const folder = scratch(root)
  writeFileSync(join(folder, "page.js"), page)
  const { files, warnings } = await bundlers[name](join(folder, "page.js"))
  expect(warnings).toEqual([])
  expect(files.join("").match(/\b(SELECT|INSERT INTO|ORDER BY|COLLATE|articles|likes)\b/g)).toBeNull()
  writeFileSync(join(folder, "bundle.mjs"), files[0])
  const { stdout, stderr } = await runNode(join(folder, "bundle.mjs"), [])
  expect(stderr).toBe("")
  expect(stdout).toMatch(/\/notes\/1\/2\?.*post.*\nNotFound posts.created/)
})
