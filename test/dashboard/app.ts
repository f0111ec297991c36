// An app with a dashboard, and a browser that keeps a record of all that the page does.
import { Effect, Layer, Redacted, Schema } from "effect"
import { Action, Authenticator, CurrentUser, Forbidden, Rule, Unauthorized } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { expect } from "vitest"
import { setUpOn } from "../queue/setUp.ts"
import { newPage } from "../support/browser.ts"
import { eventually } from "../support/processes.ts"

export const isAdmin = () => CurrentUser.use(({ id }) => (id === "admin" ? Effect.void : Effect.fail(new Forbidden())))
export const operations = Jobs.operations({ rules: [Rule.authenticated, isAdmin] })

const Auth = Authenticator.layer(({ token }) => {
  const id = token && Redacted.value(token).replace("-token", "")
  return id === "expired" ? Effect.fail(new Unauthorized()) : Effect.succeed(id ? { id } : undefined)
})

export class Declined extends Schema.TaggedError<Declined>()("Declined", {
  message: Schema.String,
  card: Schema.Redacted(Schema.String),
}) {}

export const charge = Action.make("cards.charge", {
  input: { note: Schema.String, card: Schema.RedactedFromValue(Schema.String) },
  errors: [Declined],
  execute: ({ note, card }) => Effect.fail(new Declined({ message: note, card })),
})

export const report = Action.make("reports.build", {
  input: { done: Schema.Int },
  execute: ({ done }) => Effect.andThen(Jobs.progress({ done, total: 120 }), Effect.never),
})

export const send = Action.make("mail.send", {
  input: { to: Schema.String },
  output: Schema.String,
  execute: ({ to }) => Effect.succeed(`Sent to ${to}`),
})

export const setUp = async (store: () => Layer.Layer<never, unknown> = () => Jobs.layerMemory) => {
  const tools = await setUpOn(store)()
  return {
    ...tools,
    layer: Layer.merge(tools.layer, Auth),
    add: (action, input, more = {}) => tools.add(action, input, { queue: "default", attempts: 1, ...more }),
    work: (actions, more = {}) => tools.work(actions, { queue: "default", concurrency: 5, ...more }),
    isPaused: async () => (await tools.run(Jobs.operations({ rules: [] }).counts()))[0]!.paused,
  }
}

export const browse = async () => {
  const page = await newPage()
  const seen = { urls: [] as Array<string>, errors: [] as Array<string>, bodies: [] as Array<Promise<string>> }
  page
    .on("request", (request) => seen.urls.push(request.url()))
    .on("response", (response) => seen.bodies.push(response.text().catch(() => "")))
    .on("pageerror", (error) => seen.errors.push(error.message))
    .on("dialog", (dialog) => void (dialog.type() === "confirm" ? dialog.accept() : seen.errors.push("A script ran")))
    .on("console", (message) => {
      // Chromium logs each refusal by itself. A violation of the CSP comes this way too.
      const isRefusal = /status of 40\d/.test(message.text()) && message.location().url.includes("/api/")
      if (message.type() === "error" && !isRefusal) seen.errors.push(message.text())
    })
  const button = (name) => page.getByRole("button", { name, exact: true })
  return {
    page,
    seen,
    button,
    shows: (selector, text) => eventually(async () => expect(await page.locator(selector).innerText()).toMatch(text)),
    lists: (ids) => eventually(async () => expect(await page.locator("#jobs .link").allTextContents()).toEqual(ids)),
    signIn: async (token = "admin-token") => {
      await page.getByLabel("Bearer token").fill(token)
      await page.keyboard.press("Enter")
    },
    /** As when the visitor comes back to the tab. */
    refresh: () => page.evaluate(() => document.dispatchEvent(new Event("visibilitychange"))),
    isClean: (url) => {
      expect(seen.errors).toEqual([])
      expect(seen.urls.filter((each) => !each.startsWith(`${url}/`) || each.includes("-token"))).toEqual([])
    },
  }
}
