import { Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { expect, test } from "vitest"
import { outside } from "../support/effects.ts"
import { runNode } from "../support/processes.ts"

test("a megabyte of wrong items is refused within a small heap", async () => {
  const env = { NODE_OPTIONS: "--max-old-space-size=128" }
  const { stdout } = await runNode("test/values/flood.fixture.ts", [], { env })
  expect(stdout).toBe("400 InvalidInput\n".repeat(6))
})

const Line = Schema.Struct({ sku: Schema.String, quantity: Schema.Int, due: Schema.optional(Schema.Date) })
const place = Action.make("place", {
  input: {
    lines: Schema.Array(Line).check(Schema.isMaxLength(5000)),
    buyer: Schema.String,
    rush: Schema.optional(Schema.Boolean),
  },
  execute: () => Effect.void,
})
const linesOf = (length) => Array.from({ length }, () => ({ sku: "a", quantity: 1 }))
const issuesOf = async (json) => (await outside(place, { input: [{ json }] })).failure?.error?.issues

test("a large input still has each of its problems listed", async () => {
  const lines = linesOf(5000).with(7, { sku: "a" }).with(4999, { sku: 1, quantity: 1, due: "soon" })
  expect(await issuesOf({ lines, rush: 1 })).toEqual([
    { path: ["buyer"], message: "Required" },
    { path: ["lines", 7, "quantity"], message: "Required" },
    { path: ["lines", 4999, "sku"], message: "Expected string" },
    { path: ["lines", 4999, "due"], message: expect.stringContaining("ISO 8601") },
    { path: ["rush"], message: "Expected boolean" },
  ])
})

test("a large input passes if it is right, and fails a check of its whole list", async () => {
  expect(await issuesOf({ lines: linesOf(5000), buyer: "b" })).toBeUndefined()
  expect(await issuesOf({ lines: linesOf(5001), buyer: "b" })).toMatchObject([{ path: ["lines"] }])
})
