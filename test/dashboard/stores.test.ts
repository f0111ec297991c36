// The dashboard in Chromium, on every job store, behind nginx.
import { Effect, Layer } from "effect"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"
import { describe, expect, onTestFinished, test } from "vitest"
import { serving } from "../support/effects.ts"
import { linkTo } from "../support/link.ts"
import { eventually } from "../support/processes.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { startNginx } from "../support/servers.ts"
import { services } from "../support/services.ts"
import { onEachStore } from "../support/stores.ts"
import { browse, operations, report, send, setUp } from "./app.ts"

const crash = Action.make("invoice.send", {
  execute: () => Effect.andThen(Jobs.progress({ done: 1, total: 2 }), Effect.die(new Error("No <b>paper</b>"))),
})

const open = async (layer) => {
  const { url } = await serving(Http.api([Http.dashboard("/jobs", operations)]), layer)
  const browser = await browse()
  await browser.page.goto(`${await startNginx(url)}/jobs`)
  await browser.signIn()
  return browser
}

describe.runIf(services.chromium && services.nginx)("the dashboard behind nginx", () => {
  test.runIf(services.redis)("it tells within seconds that the store is frozen, and that it is back", async () => {
    const link = await linkTo(services.redis!)
    onTestFinished(link.close)
    const { layer } = await setUp(() => Layer.provide(Jobs.layerRedis({ prefix: freshPrefix() }), redisLayer(link.url)))
    const { page, shows } = await open(layer)
    await shows("#jobs", "No jobs match")
    const warns = (text) =>
      eventually(async () => expect(await page.locator("#problem").innerText()).toMatch(text), 15_000)
    link.freeze()
    await warns(/out of date/)
    await page.waitForTimeout(3000)
    link.restore()
    await warns(/^$/)
  })

  onEachStore((store) => {
    test("it says why a job waits or has failed, and runs one now", async () => {
      const { layer, add, work } = await setUp(store)
      await add(send, { to: "ada" }, { id: "unlisted" })
      await add(crash, {}, { id: "thrown", attempts: 3, backoff: "1 hour" })
      await add(report, { done: 30 }, { id: "busy" })
      await work([crash, report])
      const { shows, button } = await open(layer)
      await shows("article", /Oldest has waited.*Waiting\s+1\s.*Delayed\s+1/s)
      await shows("#jobs", /unlisted.*waiting\s+No worker lists this action\s+0 of 1\s+due \d+ s ago/s)
      await shows("[data-key=busy]", /30 of 120\s+1 of 1\s+started \d+ s ago/)
      await shows("[data-key=thrown]", /delayed\s+Error: No <b>paper<\/b>\s+1 of 3\s+due in \d+ min/)
      await button("thrown").click()
      await button("Run now").click()
      await shows("dialog", /delayed.*2 of 3.*Started.*Due/s)
      await button("Cancel job").click()
      await shows("[data-key=thrown]", /cancelled.*No <b>paper/s)
    })
  })
})
