import { Effect, Layer, Schema } from "effect"
import { Action, ActionContext, Authenticator, Baked, CurrentUser, Forbidden, Hooks, NotFound, Rule } from "stagecraft"
import { Events } from "stagecraft/events"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { captureLogs, forTest, outside, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"

const asOwner = ActionContext.provide({ user: { id: "ada", role: "owner" }, meta: { tenant: "a" } })
const isOwner = () => CurrentUser.use(({ role }) => (role === "owner" ? Effect.void : Effect.fail(new Forbidden())))
const remove = Action.make("orgs.remove", {
  output: Schema.Json,
  rules: [Rule.authenticated, isOwner],
  execute: () => CurrentUser.useSync((user) => user),
})

const runJob = async (refresh, { action = remove, options = {}, layer = silent, caller = asOwner } = {}) => {
  const services = [Jobs.layerMemory, refresh ? Authenticator.layerRefresh(refresh) : Layer.empty, layer]
  const { runPromise } = await forTest(Layer.provideMerge(Jobs.worker([action]), services))
  const { id } = await runPromise(caller(Jobs.enqueue(action, {}, { backoff: 1, attempts: 3, ...options })))
  const ending = await runPromise(Effect.catch(Jobs.result(action, id), ({ _tag }) => Effect.succeed(_tag)))
  return [ending, (await runPromise(Jobs.get(id))).attempts]
}

test("a job runs as its user is now", async () => {
  expect(await runJob(undefined)).toEqual([{ id: "ada", role: "owner" }, 1])
  expect(await runJob(({ id }) => Effect.succeed({ id, role: "guest" }))).toEqual(["Forbidden", 1])
  expect(await runJob(() => Effect.undefined)).toEqual(["Unauthorized", 1])
})

test("the refresh has the job's meta and no user, and is not asked for a job of nobody's", async () => {
  const refresh = (user) => ActionContext.useSync((context) => ({ ...user, saw: [context.meta.tenant, !context.user] }))
  expect((await runJob(refresh))[0].saw).toEqual(["a", true])
  expect(await runJob(() => Effect.die("asked"), { caller: (effect) => effect })).toEqual(["Unauthorized", 1])
})

test("a refresh that fails, with whatever error, is tried again and never leaves the old user", async () => {
  const failures = [Effect.fail(new NotFound()), Effect.die("down")]
  const refresh = ({ id }) => failures.shift() ?? Effect.succeed({ id, role: "owner", isFresh: true })
  expect(await runJob(refresh)).toEqual([{ id: "ada", role: "owner", isFresh: true }, 3])

  const logs = captureLogs()
  const seen = []
  const hook = Hooks.layer("**", { error: () => ActionContext.useSync(({ user }) => void seen.push(user)) })
  const refuse = () => Effect.fail(new Forbidden({ message: "No directory" }))
  expect(await runJob(refuse, { layer: Layer.merge(logs.layer, hook) })).toEqual(["InternalError", 3])
  expect(seen).toEqual([undefined, undefined, undefined])
  expect(logs.errors()[0].text).toMatch(/could not be refreshed[^]*No directory/)
})

test("a job's timeout bounds the refresh", async () => {
  expect(await runJob(() => Effect.never, { options: { timeout: 20 } })).toEqual(["Timeout", 3])
})

test("one action can have a refresh of its own", async () => {
  const action = remove.pipe(Action.override(Authenticator.layerRefresh(() => Effect.undefined)))
  expect(await runJob(Effect.succeed, { action })).toEqual(["Unauthorized", 1])
})

test("durable events and a queue of one's own are refreshed, and a call that has not waited is not", async () => {
  const demote = Authenticator.layerRefresh(({ id }) => Effect.succeed({ id, role: "guest" }))
  const roles = []
  const Paid = Events.make("paid", {})
  const note = Action.make("note", { execute: () => ActionContext.useSync(({ user }) => void roles.push(user.role)) })
  const { runPromise } = await forTest(
    Layer.provideMerge(Events.subscribe(Paid, note), [Jobs.layerMemory, demote, silent]),
  )
  await runPromise(asOwner(Events.emit(Paid, {})))
  await eventually(() => expect(roles).toEqual(["guest"]))

  const baked = await runPromise(asOwner(Baked.make(remove, {})))
  expect((await runPromise(Jobs.runner([remove])(JSON.stringify(baked)))).outcome.status).toBe(403)
  expect((await outside(remove, { baked }, demote)).status).toBe(200)
})
