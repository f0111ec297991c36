/** A million distinct keys leave a cache's and a rate limit's memory bounded. */
import assert from "node:assert/strict"
import { Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { figure, heapMegabytes } from "./support/report.ts"

const echo = Action.make("echo", {
  input: { key: Schema.Int },
  output: Schema.Int,
  execute: ({ key }) => Effect.succeed(key),
})
const actions = {
  cache: echo.pipe(Policy.cache({ ttl: "1 hour", tags: ({ key }) => [`tag:${key}`] })),
  "rate limit": echo.pipe(Policy.rateLimit({ limit: 5, window: "1 hour", by: ({ key }) => String(key) })),
}

for (const [name, action] of Object.entries(actions)) {
  const before = heapMegabytes()
  const grown = async (from: number, to: number): Promise<number> => {
    for (let key = from; key < to; key++) assert.equal(await Effect.runPromise(action({ key })), key)
    return heapMegabytes() - before
  }
  const [fifth, all] = [await grown(0, 200_000), await grown(200_000, 1_000_000)]
  figure(`${name}: heap after 1,000,000 keys`, all, "MB")
  figure(`${name}: heap after 1,000,000 keys / after 200,000`, all / fifth, "times", { most: 1.2 })
}
