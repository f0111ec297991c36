import assert from "node:assert/strict"
import { test } from "node:test"
import { Effect } from "effect"
import { ActionContext } from "stagecraft"
import * as actions from "../actions/index.ts"
import { run } from "./support.ts"

void test("hello greets by name", async () => {
  assert.deepEqual(await run(actions.hello({ name: "Ada" })), { message: "Hello, Ada!" })
})

void test("hello needs a name", async () => {
  const error = await run(Effect.flip(actions.hello({ name: "" })))
  assert.equal(error._tag, "InvalidInput")
})

void test("whoami needs a user", async () => {
  assert.deepEqual(await run(actions.whoami().pipe(ActionContext.provide({ user: { id: "ada" } }))), { id: "ada" })
  assert.equal((await run(Effect.flip(actions.whoami())))._tag, "Unauthorized")
})
