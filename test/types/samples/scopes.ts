// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Effect, Schema } from "effect"
import type { SqlClient } from "effect/sql"
import { CurrentUser, Rule } from "stagecraft"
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

const scoped = <const Scope>(scope: Scope) => Effect.succeed(scope)
run(Resource.make("a", { ...base, scope: scoped({ fans: { $some: { secret: "a", "team.plan": { $ne: "paid" } }, $none: {} } }) }).list())
run(Resource.make("a", { ...base, scope: scoped({ "owner.posts": { $every: { $or: [{ id: { $not: { $gt: 1 } } }] } } }) }).list())
run(Resource.make("a", { ...base, scope: Effect.succeed({ fans: { $some: { nmae: "a" } } }) }).list()) // error: The scope of a cannot name fans[$some].nmae
run(Resource.make("a", { ...base, scope: scoped({ fans: { $some: { id: 1 }, $none: { "team.paln": 1 } } }) }).find()) // error: cannot name fans[$none].team.paln
run(Resource.make("a", { ...base, scope: scoped({ $not: { fans: { $every: { $or: [{ id: 1 }, { di: 1 }] } } } }) }).count()) // error: cannot name fans[$every].di
run(Resource.make("a", { ...base, scope: scoped({ "owner.posts": { $some: { titel: "a" } } }) }).list()) // error: cannot name owner.posts[$some].titel
run(Resource.make("a", { ...base, scope: scoped({ fans: { $some: { posts: { $none: { titel: "a" } } } } }) }).list()) // error: cannot name fans[$some].posts[$none].titel
run(Resource.make("a", { ...base, scope: scoped({ fans: { $some: { "posts.id": 1 } } }) }).list()) // error: cannot name fans[$some].posts.id
run(Resource.make("a", { ...base, scope: scoped({ fans: { $some: { team: { $some: { id: 1 } } } } }) }).list()) // error: cannot name fans[$some].team
run(Resource.make("a", { ...base, scope: scoped({ fans: { $some: { id: 1 }, $nnoe: { id: 2 } } }) }).list()) // error: $nnoe
run(Resource.make("a", { ...base, scope: CurrentUser.useSync(({ id }) => (id ? { fans: { $some: { di: id } } } : {})), rules: [Rule.authenticated] }).list()) // error: cannot name fans[$some].di

run(Resource.make("a", { ...base, scope: Effect.succeed({ $or: [{ ownerId: 1 }, { fans: { $some: { id: 1 } } }] }) }).list())
run(Resource.make("a", { ...base, scope: Effect.succeed({ $and: [{ fans: { $some: { id: 1 } } }] }) }).list())
run(Resource.make("a", { ...base, scope: Effect.succeed({ $not: { "owner.name": "a" } }) }).list())

Resource.make("a", { ...base, scope: Effect.succeed({ $not: { "owner.name": "a", state: "ajar" as const } }) }) // error: ajar

// A filter whose type has no end.
type Chain = { readonly id: number } | { readonly posts: { readonly $some: { readonly fans: { readonly $some: Chain } } } }
declare const chain: Chain
Resource.make("a", { ...base, scope: Effect.succeed({ fans: { $some: chain } }) }).list()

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
