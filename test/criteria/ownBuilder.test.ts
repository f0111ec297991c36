import { Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { Criteria, CriteriaBuilder } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { serving } from "../support/effects.ts"

const Org = Schema.Struct({ id: Schema.Int, plan: Schema.String, isClosed: Schema.Boolean })
const orgs = ["free", "pro", "pro", "pro"].map((plan, id) => ({ id, plan, isClosed: id === 3 }))
const list = Action.make("list", {
  input: { criteria: Criteria.of(Org) },
  output: Schema.Array(Schema.Int),
  execute: ({ criteria }) => Effect.sync(() => Criteria.toPage(criteria, orgs).items.map(({ id }) => id)),
})
const api = Http.api([Http.get("/orgs", list)])

const serveWith = async (build, parameters?) => {
  const call = await serving(api, CriteriaBuilder.layer({ build: (query) => Effect.succeed(build(query)), parameters }))
  const client = Http.client(api, { url: call.url })
  return { call, send: (criteria) => Effect.runPromise(client.list({ criteria })) }
}

test("the typed client's criteria hold beside those of a builder of one's own", async () => {
  const { call, send } = await serveWith(({ plan }) => ({
    where: { isClosed: false, ...(plan && { plan }) },
    limit: 9,
  }))
  expect(await send({ where: { plan: "pro" } })).toEqual([1, 2])
  expect(await send({ sort: ["-id"], limit: 1 })).toEqual([2])
  expect(await (await call('/orgs?plan=pro&criteria={"where":{"id":2}}')).json()).toEqual([2])
  for (const broken of ['{"where":{"nope":1}}', '{"where":', "{}&criteria={}"])
    expect((await call(`/orgs?criteria=${broken}`)).status).toBe(400)
})

test("a builder that reads the JSON by itself goes on doing so", async () => {
  const passOn = await serveWith(({ criteria }) => JSON.parse(criteria))
  expect(await passOn.send({ where: { plan: "free" } })).toEqual([0])
  const ownKeys = await serveWith(({ criteria }) => ({ where: JSON.parse(criteria).filter }))
  expect(await (await ownKeys.call('/orgs?criteria={"filter":{"id":1}}')).json()).toEqual([1])
  const translate = ({ criteria }) => ({ where: { plan: JSON.parse(criteria).where.tier } })
  const ownNames = await serveWith(translate, { criteria: Schema.String })
  expect(await (await ownNames.call('/orgs?criteria={"where":{"tier":"free"}}')).json()).toEqual([0])
})
