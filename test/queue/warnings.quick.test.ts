import { Effect, Layer, Schema } from "effect"
import { Action, ActionContext, Input, Rule, Unavailable } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { expect, onTestFinished, test, vi } from "vitest"
import { captureLogs, forTest } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"

test("each failed attempt has a line, with its action and request id", async () => {
  const logs = captureLogs()
  const send = Action.make("mail.send", { execute: () => Effect.fail(new Unavailable({ message: "No relay" })) })
  const { runPromise } = await forTest(Layer.provideMerge(Jobs.worker([send]), [Jobs.layerMemory, logs.layer]))
  const enqueue = Jobs.enqueue(send, {}, { id: "j", attempts: 3, backoff: 1 })
  await runPromise(ActionContext.provide({ requestId: "r-1" })(enqueue))
  await eventually(() => expect(logs.lines).toHaveLength(3))
  expect(logs.lines).toEqual(
    [
      "Attempt 1 of 3 at the job j, of mail.send, has failed: No relay",
      "Attempt 2 of 3 at the job j, of mail.send, has failed: No relay",
      "The job j, of mail.send, has failed: No relay",
    ].map((text) => ({ level: "Warn", text, annotations: { action: "mail.send", requestId: "r-1" } })),
  )
})

test("a schedule whose action needs a user is warned of, unless it has one", async () => {
  const report = Action.make("report", { rules: [Rule.authenticated], execute: () => Effect.void })
  const warningsAs = async (user) => {
    const logs = captureLogs()
    const cron = Jobs.cron(report, {}, { schedule: "0 0 1 1 *" })
    await forTest(Layer.provide(cron, [Jobs.layerMemory, logs.layer, ActionContext.layer({ user })]))
    return logs.lines.map(({ text }) => text)
  }
  expect(await warningsAs(undefined)).toEqual([expect.stringContaining("report needs a user")])
  expect(await warningsAs({ id: "system" })).toEqual([])
})

test("a deferred action that needs a file is warned of, and one that may take a file is not", () => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {})
  onTestFinished(() => warn.mockRestore())
  for (const photo of [Input.File, Schema.optional(Input.File)])
    Jobs.deferred(Action.make("resize", { input: { photo }, execute: () => Effect.void }))
  expect(warn.mock.calls).toEqual([[expect.stringContaining('resize needs a file as "photo"')]])
})
