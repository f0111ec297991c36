import { Effect, Redacted, Schema } from "effect"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { Workflow } from "stagecraft/workflow"
import { expect, test } from "vitest"
import { serving } from "../support/effects.ts"
import { services } from "../support/services.ts"
import { Decision, workflow } from "../workflow/setUp.ts"
import { browse, charge, operations, send, setUp } from "./app.ts"

test.runIf(services.chromium)("the dashboard shows what a run has done and waits for, and no secret", async () => {
  const { layer, add, work, run } = await setUp()
  const token = Action.make("token", {
    output: Schema.Redacted(Schema.String),
    execute: () => Effect.succeed(Redacted.make("hush")),
  })
  const ship = workflow("orders.ship", () => Workflow.sleep("pause", "1 hour"))
  const fulfil = workflow("orders.fulfil", function* () {
    yield* Workflow.step("<b>mail</b>", send, { to: "ada" })
    yield* Workflow.step("token", token, {})
    yield* Effect.ignore(Workflow.step("charge", charge, { note: "No funds", card: "hush" }, { attempts: 1 }))
    yield* Workflow.wait("approval", Decision, { timeout: "3 days" })
    yield* Workflow.step("ship", ship, {})
  })
  const broken = workflow("orders.broken", () => Effect.die(new Error("A bug")))
  await work([fulfil, ship, broken])
  await add(fulfil, {}, { id: "order" })
  await add(broken, {}, { id: "broken", backoff: "1 minute" })
  const { url } = await serving(Http.api([Http.dashboard("/jobs", operations)]), layer)
  const { page, seen, signIn, shows, button, isClean } = await browse()
  await page.goto(`${url}/jobs`)
  await signIn()

  await shows("article", /1 suspended, 1 stopped/)
  await shows("[data-key=broken]", /stopped\s+Error: A bug/)
  await shows("[data-key=order]", /suspended\s+The signal decision, at "approval", at the latest in 3 days/)
  await button("order").click()
  await shows(
    "dialog",
    /<b>mail<\/b> mail.send done.*Sent to ada.*<redacted>.*cards.charge failed.*No funds.*approval waits/s,
  )

  await run(Workflow.send(Decision, "order", { ok: true }))
  await shows("dialog", /Waits for\s+The child run "ship".*decision signal.*"ok":true/s)
  await page.locator("dialog ol .link").click()
  await shows("dialog", /The end of the sleep "pause", in 60 min.*Step of\s+order/s)
  expect((await Promise.all(seen.bodies)).join()).not.toContain("hush")
  isClean(url)
})
