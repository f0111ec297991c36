import { Effect, Schema, Stream } from "effect"
import { Action, Output } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Jobs } from "stagecraft/queue"
import { expect, onTestFinished, test } from "vitest"
import { agentAt } from "../support/agents.ts"
import { serving, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"

const agentFor = async (action) => {
  const routes = Mcp.layerHttp([action], { name: "app", version: "1" })
  const agent = await agentAt(`${(await serving(Http.api([]), silent, { routes })).url}/mcp`)
  onTestFinished(() => agent.client.close())
  return agent
}

test("progress only rises, is thinned out, and goes to the call that asked for it", async () => {
  const { call, faults } = await agentFor(
    Action.make("count", {
      input: { total: Schema.Int },
      output: Output.stream(Schema.Int),
      execute: ({ total }) =>
        Effect.succeed(
          Stream.tap(Stream.range(1, total), (done) =>
            Effect.andThen(Jobs.progress({ done, total }), Jobs.progress({ done: done - 1, total })),
          ),
        ),
    }),
  )
  const heard = async (total) => {
    const steps: Array<number> = []
    await call("count", { total }, { onprogress: ({ progress }) => steps.push(progress) })
    return steps
  }
  const [few, many] = await Promise.all([heard(3), heard(5000), call("count", { total: 2 })])
  expect([few, many.at(-1), faults]).toEqual([[1, 2, 3], 5000, []])
  expect(many).toEqual([...new Set(many)].toSorted((a, b) => a - b))
  expect(many.length).toBeLessThan(2500)
})

test("progress arrives while the call runs, and the call can then be cancelled", async () => {
  let isInterrupted = false
  const { call } = await agentFor(
    Action.make("slow.work", {
      execute: () =>
        Effect.andThen(Jobs.progress({ done: 1, total: 9 }), Effect.never).pipe(
          Effect.onInterrupt(() => Effect.sync(() => (isInterrupted = true))),
        ),
    }),
  )
  const abort = new AbortController()
  const onprogress = ({ progress, total }) => abort.abort(`Stopped at ${progress} of ${total}`)
  await expect(call("slow_work", {}, { signal: abort.signal, onprogress, timeout: 20_000 })).rejects.toThrow("1 of 9")
  await eventually(() => expect(isInterrupted).toBe(true))
})
