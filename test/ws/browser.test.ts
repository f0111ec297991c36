import { join } from "node:path"
import * as esbuild from "esbuild"
import { Http } from "stagecraft/http"
import { Ws } from "stagecraft/ws"
import * as vite from "vite"
import { expect, test } from "vitest"
import { Auth, sum } from "../conformance/actions.ts"
import { newPage } from "../support/browser.ts"
import { serving } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { makeActions } from "./actions.ts"
import { proxyTo } from "./proxy.ts"

const entry = join(import.meta.dirname, "page.ts")

const bundlers = {
  esbuild: async () => {
    const { outputFiles, warnings } = await esbuild.build({
      entryPoints: [entry],
      bundle: true,
      write: false,
      platform: "browser",
      conditions: ["stagecraft-source"],
    })
    return { code: outputFiles[0]!.text, warnings }
  },
  vite: async () => {
    const warnings: Array<string> = []
    const warn = (text: string) => void warnings.push(text)
    const built = await vite.build({
      configFile: false,
      customLogger: { ...vite.createLogger("silent"), warn, warnOnce: warn },
      resolve: { conditions: ["stagecraft-source", ...vite.defaultClientConditions] },
      build: { write: false, rollupOptions: { input: entry } },
    })
    return { code: (built as vite.Rollup.RollupOutput).output[0].code, warnings }
  },
}

test.for(["esbuild", "vite"] as const)("%s bundles the client with no warning and no server", async (name) => {
  const { code, warnings } = await bundlers[name]()
  expect(warnings).toEqual([])
  expect(code).toContain("rpc.cancel")
  expect(code.match(/(from|import|require)\W+node:|The batch is empty|pg_notify/g)).toBeNull()
})

test.runIf(services.chromium)("a page calls, and its subscription survives a drop", async () => {
  const server = await serving(Http.api([Http.get("/sum", sum)]), Auth, { routes: Ws.layer(makeActions().actions) })
  const proxy = await proxyTo(server.port)
  const page = await newPage()
  await page.goto(`${proxy.url}/sum?valueX=1&valueY=1`)
  await page.addScriptTag({ content: (await bundlers.esbuild()).code })
  const first = ["Unauthorized", "ada", true, { event: "$live", missed: false }, 7]
  await eventually(async () => expect(await page.evaluate("heard")).toEqual(first))
  proxy.drop()
  await eventually(async () =>
    expect(await page.evaluate("heard")).toEqual([...first, { event: "$live", missed: true }, 7]),
  )
})
