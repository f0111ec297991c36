// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Effect, Schema } from "effect"
import type { SqlClient } from "effect/sql"
import { CurrentUser } from "stagecraft"
import { Resource } from "stagecraft/resource"
import { type Audit, users } from "../blog.ts"

const schema = Schema.Struct({ id: Schema.Int, ownerId: Schema.Int, state: Schema.Literals(["open", "shut"]) })
const relations = { owner: Resource.belongsTo(() => users, "ownerId"), fans: Resource.hasMany(() => users, "teamId") }
const base = { table: "a", id: "id", schema, relations } as const
declare const run: (effect: Effect.Effect<unknown, unknown, SqlClient.SqlClient | Audit>) => void

Resource.make("a", { ...base, scope: Effect.succeed({ fans: { $some: { id: 1 } } }) })
Resource.make("a", { ...base, scope: CurrentUser.useSync(({ id }) => (id ? { state: "open" as const } : {})) })
Resource.make("a", { ...base, scope: Effect.map(CurrentUser, () => ({ $or: [{ state: "open" }, { ownerId: 1 }] })) })
Resource.make("a", { ...base, scope: Effect.succeed({ "fans.id": 1 }) }) // error: cannot name fans.id; filter fans by $some
Resource.make("a", { ...base, scope: Effect.succeed({ id: 1, onwerId: 1 }) }) // error: cannot name onwerId
Resource.make("a", { ...base, scope: Effect.succeed({ "onwer.id": 1 }) }) // error: cannot name onwer.id
run(Resource.make("a", { ...base, scope: CurrentUser.useSync(({ id }) => (id ? { id: 1, staet: 1 } : {})) }).list()) // error: cannot name staet
Resource.make("a", { ...base, scope: Effect.succeed({ $or: [{ id: 1 }, { id: 2, staet: 1 }] }) }) // error: cannot name staet
Resource.make("a", { ...base, scope: Effect.succeed({ fans: 1 }) }) // error: Quantifiers
Resource.make("a", { ...base, scope: Effect.succeed({ state: "ajar" as const }) }) // error: ajar

run(Resource.make("a", { ...base, scope: Effect.succeed({ "owner.secret": "a", "owner.team.plan": "paid" }) }).list())
run(Resource.make("a", { ...base, scope: Effect.succeed({ "owner.nmae": "a" }) }).list()) // error: The scope of a cannot name owner.nmae
run(Resource.make("a", { ...base, scope: Effect.succeed({ "owner.posts.id": 1 }) }).count()) // error: cannot name owner.posts.id

// Each scope leads through the other resource, and neither has an annotation.
const hens = Resource.make("hens", {
  ...base,
  relations: { egg: Resource.belongsTo(() => eggs, "ownerId") },
  scope: Effect.succeed({ "egg.hen.state": "open" }),
})
const eggs = Resource.make("eggs", {
  ...base,
  relations: { hen: Resource.belongsTo(() => hens, "ownerId") },
  scope: Effect.succeed({ "hen.state": "open" }),
})
run(Effect.all([hens.list(), eggs.list()]))
