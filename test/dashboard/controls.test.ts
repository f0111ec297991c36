// The dashboard on a phone, over a line that is slow or falls silent.
import { Effect } from "effect"
import { Action, Forbidden } from "stagecraft"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"
import { describe, expect, onTestFinished, test } from "vitest"
import { listening } from "../support/hosts.ts"
import { eventually } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { browse, charge, operations, send, setUp } from "./app.ts"

const ops = Jobs.operations({ rules: [] })
const refuse = Action.make("refuse", { execute: () => Effect.fail(new Forbidden()) })

const start = async () => {
  const app = await setUp()
  const middleware = Http.middleware(Http.api([Http.dashboard("/jobs", operations)]), app.layer as never)
  /** A request waits for what `hold` gives. */
  const line = { hold: (_request): unknown => undefined }
  const { url, close } = await listening(async (request, response) => {
    await line.hold(request)
    setTimeout(() => middleware(request, response), 100)
  }, middleware.dispose)
  onTestFinished(close)
  const browser = await browse()
  await browser.page.setViewportSize({ width: 390, height: 700 })
  const open = async () => {
    await browser.page.goto(`${url}/jobs`)
    await browser.signIn()
    await browser.shows("#jobs", /^(?!Loading).*Page 1/s)
  }
  return { ...app, ...browser, url, line, open }
}

describe.runIf(services.chromium)("the dashboard on a phone", () => {
  test("each click is carried out or refused, and a double click counts once", async () => {
    const { page, open, line, button, shows, add, run } = await start()
    await add(send, { to: "ada" }, { id: "one", queue: "mail" })
    await open()
    const paused = async () => (await run(ops.counts())).filter((each) => each.paused).map(({ queue }) => queue)
    const gate = Promise.withResolvers<void>()
    line.hold = ({ method }) => method === "POST" && gate.promise
    for (const name of ["Pause default", "Pause mail", "Resume default"]) await button(name).click()
    gate.resolve()
    await shows("#notice", "Resumed default.")
    expect(await paused()).toEqual(["mail"])

    await button("Pause default").click()
    const place = await button("Pause default").boundingBox()
    await add(send, { to: "ada" }, { queue: "alerts" })
    await shows("#queues", /default\s+paused.*alerts/s)
    expect(await button("Pause default").boundingBox()).toEqual(place)
    await page.mouse.down()
    await page.mouse.up()
    // Clear of the notices, which lie over the foot of the screen.
    await button("Retry all failed in mail").evaluate((element) => element.scrollIntoView({ block: "center" }))
    await button("Retry all failed in mail").click({ force: true })
    await shows("#notice", /^(?!.*Pausing).*No job has failed in mail/s)
    expect(await paused()).toEqual(["default", "mail"])

    // Sign out lies under Close.
    await button("one").click()
    await page.evaluate(() => scrollTo(0, 0))
    await button("Close").dblclick({ position: { x: 20, y: 5 } })
    expect([await page.locator("dialog").isVisible(), await button("Sign out").isVisible()]).toEqual([false, true])
  })

  test("a notice is in view, and soon ends", async () => {
    const { page, open, button, shows, add } = await start()
    for (const queue of ["a", "b", "c", "z"]) await add(send, { to: "ada" }, { queue })
    await open()
    await button("Pause z").click()
    await shows("#notice", "Paused z.")
    const { y, height } = (await page.locator("#notice").boundingBox())!
    expect([y >= 0, y + height <= 700]).toEqual([true, true])
    const isCovered = (top) => document.elementFromPoint(195, top).matches(".messages, #notice")
    expect([await page.evaluate(isCovered, y - 2), await page.evaluate(isCovered, y + height + 2)]).toEqual([
      false,
      false,
    ])
    await eventually(async () => expect(await page.locator("#notice").innerText()).toBe(""))
  })

  test("Back closes the job, and Close leaves no entry in the history", async () => {
    const { page, open, button, shows, add } = await start()
    await add(send, { to: "ada" }, { id: "one" })
    await open()
    await button("one").click()
    await page.goBack()
    await page.locator("dialog").waitFor({ state: "hidden" })
    expect(await button("Sign out").isVisible()).toBe(true)
    await page.goForward()
    await shows("dialog", '"to": "ada"')
    await button("Close").click()
    await eventually(async () => expect(await page.evaluate(() => history.state)).toBe(null))
    await page.goBack()
    expect(page.url()).toBe("about:blank")
  })

  test("a frozen server is told of within seconds, and so is its return, though a request is lost", async () => {
    const { page, open, line, add, lists } = await start()
    await open()
    const warns = (text) =>
      eventually(async () => expect(await page.locator("#problem").innerText()).toMatch(text), 15_000)
    line.hold = () => new Promise(() => {})
    await warns(/out of date/)
    await add(send, { to: "ada" }, { id: "new" })
    line.hold = () => undefined
    await warns(/^$/)
    await lists(["new"])
  })

  test("a page that has lost its last job gives way to the one before", async () => {
    const { page, open, button, shows, lists, add, run } = await start()
    const ids = Array.from({ length: 21 }, (_, index) => `mail-${index}`)
    for (const id of ids) await run(Jobs.cancel(await add(send, { to: id }, { id })))
    await open()
    await page.getByLabel("State").selectOption("failed")
    await button("Next").click()
    await lists(["mail-0"])
    await button("mail-0").click()
    await button("Retry").click()
    await button("Close").click()
    await lists(ids.slice(1).toReversed())
    await shows("nav", "Page 1")
  })

  test("Retry all failed takes the jobs that the filter shows, but no cancelled one, and says how many", async () => {
    const { page, open, button, shows, lists, add, run, work } = await start()
    const worker = await work([charge, refuse])
    await run(Jobs.enqueueMany(charge, Array(120).fill({ note: "No funds", card: "1" }), { attempts: 1 }))
    await add(refuse, {}, { id: "other" })
    await eventually(async () => expect((await run(ops.counts()))[0]!.failed).toBe(121))
    await worker.dispose()
    await run(Jobs.cancel(await add(charge, { note: "", card: "1" }, { id: "cancelled" })))
    await open()
    const questions: Array<string> = []
    page.on("dialog", (dialog) => questions.push(dialog.message()))
    await page.getByLabel("State").selectOption("queued")
    await button("Retry all failed in default").click()
    await shows("#notice", "filter hides its failed jobs")
    await page.getByLabel("State").selectOption("failed")
    await page.getByLabel("Action").fill("Cards")
    await button("Retry all failed in default").click()
    await shows("#notice", "120 jobs are queued again.")
    expect(questions).toEqual([
      `Retry 120 failed jobs in default with "Cards" in the action's name? This leaves out 1 cancelled job.`,
    ])
    await page.getByLabel("Action").fill("")
    await lists(["cancelled", "other"])
  })
})
