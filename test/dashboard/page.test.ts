// The dashboard in Chromium.
import { join } from "node:path"
import { Effect, Layer } from "effect"
import express from "express"
import { Action, Forbidden, ResponseHandler } from "stagecraft"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"
import { describe, expect, onTestFinished, test } from "vitest"
import { forTest, serving } from "../support/effects.ts"
import { listening } from "../support/hosts.ts"
import { eventually } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { browse, charge, operations, report, send, setUp } from "./app.ts"

const start = async (actions: Parameters<typeof Http.dashboard>[1] = operations, options = {}) => {
  const app = await setUp()
  const layer = Layer.merge(app.layer, ResponseHandler.layerEnvelope({ apiVersion: "1" }))
  const { url } = await serving(Http.api([Http.dashboard("/jobs", actions)], options), layer)
  const browser = await browse()
  return { ...app, ...browser, url, open: () => browser.page.goto(`${url}/jobs`).then(() => browser.signIn()) }
}

describe.runIf(services.chromium)("the dashboard", () => {
  test("an admin watches jobs, and retries, cancels and pauses", async () => {
    const { page, url, open, button, shows, lists, add, work, reaches, run, layer, isPaused, isClean } = await start()
    const worker = await work([send, charge, report])
    await forTest(Layer.provide(Jobs.cron(send, { to: "all" }, { schedule: "0 3 1 1 *" }), layer) as Layer.Layer<never>)
    await reaches(await add(send, { to: "ada" }, { id: "sent" }), "completed")
    for (const id of ["a", "b", "c"])
      await reaches(await add(charge, { note: "No funds", card: "1" }, { id }), "failed")
    await reaches(await add(report, { done: 30 }, { id: "busy" }), "running")
    await add(send, { to: "bob" }, { id: "later", delay: "1 hour" })
    await open()
    await shows("article", /Waiting\s+0\s+Running\s+1\s+Failed\s+3\s+Delayed\s+1\s+Completed\s+1/)
    await shows("#schedules", /mail.send.*0 3 1 1 \*.*in \d/s)
    await shows("#jobs", /busy.*30 of 120.*Declined: No funds.*later.*due in 60 min/s)
    expect(await page.locator("progress").evaluate((bar: HTMLProgressElement) => bar.position)).toBe(0.25)

    await button("sent").click()
    await shows("dialog", /not kept once a job has completed.*Sent to ada/s)
    await page.keyboard.press("Escape")
    await page.keyboard.press("Enter")
    await shows("dialog", /Sent to ada/)
    await button("Close").click()
    await button("busy").click()
    await button("Cancel job").click()
    await shows("dialog", /State\s+cancelled.*"done": 30.*Reason\s+The job was cancelled/s)
    await worker.dispose()
    await button("Retry").click()
    await shows("dialog", /1 job is queued again.*State\s+waiting/s)
    await button("Close").click()

    await button("Pause default").press("Enter")
    await shows("article", /paused.*Oldest has waited \d+ s/s)
    expect(await isPaused()).toBe(true)
    await button("Resume default").press("Enter")
    await shows("#notice", "Resumed default.")
    expect(await isPaused()).toBe(false)
    await button("Retry all failed in default").click()
    await shows("#notice", "3 jobs are queued again.")
    await lists(["busy", "a", "b", "c", "later", "sent"])
    expect((await run(Jobs.get("b"))).state).toBe("queued")
    // From none waiting, at the bottom, to the most that there have been, at the top.
    expect(await page.locator("path.waiting").getAttribute("d")).toMatch(/^M0.0 60.0.*L300.0 0.0$/)
    expect(await page.evaluate(() => [localStorage.length, sessionStorage.length, document.cookie])).toEqual([0, 0, ""])
    await button("Sign out").click()
    expect(await page.content()).not.toMatch(/busy|mail.send/)
    isClean(url)
  })

  test("the list is filtered and paged, and a job is found by its id", async () => {
    const { page, open, button, shows, lists, add, run } = await start()
    const ids = Array.from({ length: 45 }, (_, index) => `mail-${index + 10}`)
    for (const id of ids) await add(send, { to: id }, { id })
    await add(report, { done: 1 }, { id: "other", queue: "reports" })
    await run(Jobs.cancel(await add(send, { to: "x" }, { id: "gone", queue: "reports" })))
    await open()
    await page.getByRole("combobox", { name: "Queue" }).selectOption("default")
    await lists(ids.slice(0, 20))
    for (const [name, from] of [
      ["Next", 20],
      ["Next", 40],
      ["Previous", 20],
    ] as const) {
      await button(name).click()
      await lists(ids.slice(from, from + 20))
    }
    await page.getByRole("combobox", { name: "Queue" }).selectOption("reports")
    await lists(["gone", "other"])
    await page.getByLabel("State").selectOption("queued")
    await lists(["other"])
    for (const [action, text] of [
      ["mail.send", "No jobs match"],
      ["Reports.", "other"],
    ] as const) {
      await page.getByLabel("Action").fill(action)
      await page.keyboard.press("Enter")
      await shows("#jobs", text)
    }
    for (const [id, text] of [
      ["mail-33", '"to": "mail-33"'],
      ["none", "There is no such job"],
    ] as const) {
      await page.getByLabel("Job id").fill(id)
      await page.keyboard.press("Enter")
      await shows("dialog", text)
      await page.keyboard.press("Escape")
    }
  })

  test("users' text stays text, fits a phone, and no Redacted value reaches the browser", async () => {
    const { page, url, open, button, shows, add, work, reaches, seen, isClean } = await start()
    const text = `</pre><img src=x onerror=alert(1)><script>alert(2)</script>${"w".repeat(80)}`
    const ids = [text, "..", "a/../b.js?help&id=c#d", '%2F + \\ "é" 🥛', "__proto__", "null"]
    const worker = await work([charge])
    for (const id of ids)
      await reaches(await add(charge, { note: text, card: "4242-secret" }, { id, concurrencyKey: text }), "failed")
    await worker.dispose()
    await page.setViewportSize({ width: 360, height: 740 })
    await open()
    await shows("#jobs", `Declined: ${text}`)
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(360)
    for (const id of ids) {
      await button(id).click()
      await shows("dialog code", id)
      for (const part of ["dl", "[aria-label=Input]", "[aria-label=Error]"]) await shows(`dialog ${part}`, text)
      await shows("[aria-label=Input]", '"card": "<redacted>"')
      expect(await page.locator("dialog").evaluate((box) => box.scrollWidth - box.clientWidth)).toBe(0)
      expect(await page.locator("main img, dialog img, body script").count()).toBe(0)
      expect(await page.content()).not.toContain("-secret")
      await button("Retry").click()
      await reaches(id, "queued")
      await shows("dialog", /State\s+waiting/)
      await button("Close").click()
    }
    const bodies = (await Promise.all(seen.bodies)).join()
    expect([bodies.includes("onerror"), bodies.includes("-secret")]).toEqual([true, false])
    isClean(url)
  })

  test("a visitor and a user who is no admin are told so and see nothing", async () => {
    const { page, url, shows, signIn, add, seen, lists, isClean } = await start()
    await add(send, { to: "ada" }, { id: "private-job" })
    await page.goto(`${url}/jobs`)
    await shows("#refusal", "You are not signed in (401)")
    await signIn("bob-token")
    await shows("#refusal", "You are not allowed to do this (403)")
    await signIn("expired-token")
    await shows("#refusal", "The token was not accepted (401)")
    expect((await Promise.all(seen.bodies)).join() + (await page.content())).not.toContain("private-job")
    expect(await page.getByRole("button").allInnerTexts()).toEqual(["Sign in"])
    await signIn()
    await lists(["private-job"])
    isClean(url)
  })

  test("one who may look and not change is told so, and stays signed in", async () => {
    const { pause } = Jobs.operations({ rules: [() => Effect.fail(new Forbidden({ message: "Read only" }))] })
    const { open, button, shows, isPaused } = await start({ ...operations, pause })
    await open()
    await button("Pause default").click()
    await shows("#notice", "(403). Read only")
    expect([await isPaused(), await button("Sign out").isVisible()]).toEqual([false, true])
  })

  test("it says why a job has no input, where its secrets are not known", async () => {
    const get = Action.make("jobs.get", {
      input: operations.get.input.fields,
      output: operations.get.output,
      execute: (input) => Effect.map(operations.get(input), ({ input: _, ...job }) => job),
    })
    const { open, button, shows, add } = await start({ ...operations, get })
    await add(send, { to: "ada" }, { id: "old" })
    await open()
    await button("old").click()
    await shows("[aria-label=Input]", "no record of which fields are secret")
  })

  test("the API's cookie signs in, but not for another site's page, and the data goes when it does", async () => {
    const { page, url, button, shows, add, lists, refresh, isPaused } = await start(operations, {
      token: { cookie: "id" },
    })
    await add(send, { to: "ada" }, { id: "private-job" })
    await page.context().addCookies([{ name: "id", value: "admin", url }])
    // Another port is another origin of the same site, so the browser sends the cookie.
    const other = await listening((_, response) => response.end("Elsewhere"))
    onTestFinished(other.close)
    await page.goto(other.url)
    await page.evaluate(async (target) => {
      const post = { method: "POST", credentials: "include" } as const
      await fetch(`${target}?queue=default`, { ...post, mode: "no-cors" })
      await fetch(target, {
        ...post,
        headers: { "content-type": "application/json" },
        body: '{"queue":"default"}',
      }).catch(() => {})
    }, `${url}/jobs/api/pause`)
    expect(await isPaused()).toBe(false)
    await page.goto(`${url}/jobs`)
    await button("Pause default").click()
    await lists(["private-job"])
    await shows("article", "paused")
    await page.context().clearCookies()
    await refresh()
    await shows("#refusal", "401")
    expect(await page.content()).not.toContain("private-job")
  })

  test("it works where Express mounts it, with or without a slash, under a second CSP", async () => {
    const { layer, add } = await setUp()
    await add(send, { to: "ada" }, { id: "one" })
    const routes = [Http.dashboard("/", operations), Http.dashboard("/jobs", operations)]
    const middleware = Http.middleware(Http.api(routes), layer as never)
    const app = express().use("/:team/ops", middleware)
    const { url, close } = await listening((request, response) => {
      const { writeHead } = response
      const policy = "default-src 'self'; require-trusted-types-for 'script'"
      response.writeHead = (status, ...rest) => {
        for (const [name, value] of Object.entries(rest.find((each) => typeof each === "object") ?? {}))
          response.setHeader(name, value)
        return writeHead.call(response.appendHeader("content-security-policy", policy), status)
      }
      app(request, response)
    }, middleware.dispose)
    onTestFinished(close)
    const { page, signIn, lists, isClean } = await browse()
    for (const path of ["/a/ops", "/a/ops/", "/a:b/ops/jobs", "/a/ops/jobs/"]) {
      expect((await (await page.goto(url + path))!.allHeaders())["content-security-policy"]).toMatch(
        /'none'.*default-src 'self'/s,
      )
      await signIn()
      await lists(["one"])
      expect(await page.locator("#queues").evaluate((grid) => getComputedStyle(grid).display)).toBe("grid")
    }
    isClean(url)
  })

  test("it refreshes by itself, and keeps the focus, the selection and what is typed", async () => {
    const { page, open, button, lists, add, run, refresh } = await start()
    for (const id of ["a", "b", "c"]) await add(send, { to: id }, { id })
    await open()
    await page.getByLabel("Job id").fill("half")
    await button("c").focus()
    await page.locator("[data-key=c] [data-column=Action]").evaluate((cell) => getSelection()!.selectAllChildren(cell))
    const held = () => page.evaluate(() => [document.activeElement!.textContent, String(getSelection())])
    await run(Jobs.cancel("c"))
    await lists(["c", "a", "b"])
    expect(await held()).toEqual(["c", "mail.send"])
    await run(Jobs.operations({ rules: [] }).retryMany({ ids: ["c"] }))
    await refresh()
    await lists(["a", "b", "c"])
    expect([...(await held()), await page.getByLabel("Job id").inputValue()]).toEqual(["c", "mail.send", "half"])
  })

  test("it asks one thing at a time, slows down with the counts, and rests while hidden", async () => {
    let [calls, gate] = [0, Promise.withResolvers<void>()]
    const counts = Action.make("jobs.counts", {
      output: operations.counts.output,
      execute: () =>
        Effect.andThen(
          Effect.promise(() => (calls++, gate.promise)),
          Jobs.operations({ rules: [] }).counts(),
        ),
    })
    const { page, url, shows, refresh, seen } = await start({ ...Jobs.operations({ rules: [] }), counts })
    const asked = () => seen.urls.filter((each) => each.includes("/api/")).length
    const setHidden = (value) =>
      page.evaluate((value) => void Object.defineProperty(document, "hidden", { value, configurable: true }), value)
    await page.clock.install()
    await page.clock.pauseAt(Date.now() + 60_000)
    await page.goto(`${url}/jobs`)
    await eventually(() => expect(calls).toBe(1))
    await page.clock.runFor(4000)
    gate.resolve()
    await shows("#jobs", "No jobs match")
    await shows("#pace", "every 2 s")
    gate = Promise.withResolvers()
    await page.clock.runFor(2000)
    await eventually(() => expect(calls).toBe(2))
    await page.clock.runFor(4000)
    gate.resolve()
    await shows("#pace", "every 40 s")
    gate = Promise.withResolvers()
    await page.clock.runFor(2000)
    await eventually(() => expect(seen.urls.at(-1)).toContain("/api/schedules"))
    await page.waitForTimeout(500)
    expect(calls).toBe(2)
    await page.clock.fastForward(38_000)
    await eventually(async () => {
      await page.clock.runFor(100)
      expect(calls).toBe(3)
    })
    const underWay = asked()
    await refresh()
    await page.getByLabel("State").selectOption("failed")
    await page.clock.runFor(300)
    expect(asked()).toBe(underWay)

    await setHidden(true)
    gate.resolve()
    await shows("#pace", /every [12]?\d s/)
    await page.waitForTimeout(500)
    const before = asked()
    await page.clock.runFor(600_000)
    expect(asked()).toBe(before)
    await setHidden(false)
    await refresh()
    await eventually(() => expect(calls).toBe(4))
  })

  test("it says when the server is lost, or something else answers, and recovers", async () => {
    const { layer, add } = await setUp()
    const middleware = Http.middleware(Http.api([Http.dashboard("/jobs", operations)]), layer as never)
    let handle: (request, response) => unknown = middleware
    const { url, close } = await listening((request, response) => handle(request, response), middleware.dispose)
    onTestFinished(close)
    const { page, signIn, shows, button, lists, refresh } = await browse()
    await page.goto(`${url}/jobs`)
    await signIn()
    await shows("#jobs", "No jobs match")
    handle = (request) => request.socket.destroy()
    await button("Pause default").click()
    await shows("#notice", "may or may not have been done")
    await shows("#problem", /does not answer.*out of date/)
    handle = (_, response) => response.end("{}")
    await refresh()
    await shows("#problem", "Something other than the app's jobs answered (200)")
    await add(send, { to: "ada" }, { id: "new" })
    handle = middleware
    await lists(["new"])
    await shows("#problem", /^$/)
  })

  // SCREENSHOTS=folder npm test -- test/dashboard -t screenshots
  test.runIf(process.env.SCREENSHOTS)("screenshots", async () => {
    const { page, url, open, button, shows, add, work, run, layer, refresh } = await start()
    const shoot = (name, fullPage = true) =>
      page.screenshot({ path: join(process.env.SCREENSHOTS!, `${name}.png`), fullPage })
    await forTest(Layer.provide(Jobs.cron(report, { done: 0 }, { schedule: "0 3 * * *" }), layer) as Layer.Layer<never>)
    await work([report, charge])
    await work([charge], { queue: "billing" })
    const ops = Jobs.operations({ rules: [] })
    await page.setViewportSize({ width: 1240, height: 760 })
    await page.goto(`${url}/jobs`)
    await shows("#refusal", "401")
    await shoot("sign-in")
    await open()
    for (let step = 0; step < 36; step++) {
      if (step < 26)
        for (let n = 0; n < (step * 7) % 5; n++) await add(send, { to: "ada@example.com" }, { queue: "mail" })
      if (step === 28) await work([send], { queue: "mail" })
      if (step === 30) await run(ops.pause({ queue: "mail" }))
      if (step > 30) for (let n = 0; n < 3; n++) await add(send, { to: "ada@example.com" }, { queue: "mail" })
      if (step % 14 === 5) await add(report, { done: 20 + step * 2 })
      if (step % 16 === 9)
        await add(charge, { note: "Insufficient funds", card: "1" }, { queue: "billing", id: `order-10${step}` })
      await refresh()
      await page.waitForTimeout(300)
    }
    await shoot("dashboard", false)
    await shoot("whole")
    await page.emulateMedia({ colorScheme: "dark" })
    await button("order-109").click()
    await shows("dialog", "Reason")
    await shoot("job", false)
    await button("Close").click()
    await page.setViewportSize({ width: 390, height: 1700 })
    await button("Pause billing").click()
    await shows("#notice", "Paused")
    await shoot("phone", false)
    await page.setViewportSize({ width: 390, height: 760 })
    await button("order-109").click()
    await button("Run now").click({ force: true })
    await shows("dialog", "Reason")
    await shoot("phone-job", false)
  })
})
