import { Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { expect, onTestFinished, test } from "vitest"
import { agentAt } from "../support/agents.ts"
import { serving, silent } from "../support/effects.ts"

const about = { name: "app", version: "1.0.0" }

const agentFor = async (actions) => {
  const server = await serving(Http.api([]), silent, { routes: Mcp.layerHttp(actions, about) })
  const agent = await agentAt(`${server.url}/mcp`)
  onTestFinished(() => agent.client.close())
  return { ...agent, server }
}

const named = (name) => Action.make(name, { output: Schema.String, execute: () => Effect.succeed(name) })

test("a tool's name is one that every host takes, and the action's own still answers", async () => {
  const long = `shop.${"a".repeat(70)}`
  const names = ["books.list", "a".repeat(64), `${long}.get`, `${long}.list`]
  const { tools, call } = await agentFor(names.map(named))
  expect(tools.map(({ name }) => name).slice(0, 2)).toEqual(["books_list", names[1]])
  expect(tools).toHaveLength(4)
  for (const [index, { name }] of tools.entries()) {
    expect(name).toMatch(/^[A-Za-z_][\w-]{0,63}$/)
    for (const called of [name, names[index]!])
      expect((await call(called)).structuredContent).toEqual({ value: names[index] })
  }
  await expect(call("books.other")).rejects.toThrow("books.other")
})

test("two actions cannot have one tool name", () => {
  for (const layer of [Mcp.layerHttp, Mcp.layerStdio])
    expect(() => layer([named("books.list"), named("books_list")], about)).toThrow(
      /"books\.list" and "books_list" .* "books_list"/,
    )
})
