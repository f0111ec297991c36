// Compiled by types.test.ts. The first release took these generic functions and untyped values, so they stay valid.
import { Effect, Schema } from "effect"
import type { SqlClient } from "effect/sql"
import { Action, CurrentUser, Rule } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Policy } from "stagecraft/policies"
import { Http } from "stagecraft/http"
import { Resource } from "stagecraft/resource"

const schema = Schema.Struct({ id: Schema.Int, name: Schema.String, p: Schema.Int })
const a = Resource.make("a", { table: "a", id: "id", schema, relations: { bs: Resource.hasMany(() => b, "p") } })
const b = Resource.make("b", { table: "b", id: "id", schema, relations: { a: Resource.belongsTo(() => a, "p") } })
type A = Resource.Row<typeof a>

const named = <N extends string, F extends Schema.Struct.Fields & { id: Schema.Int }>(name: N, schema: Schema.Struct<F>) => Resource.make(name, { table: name, id: "id", schema })
const keyed = <F extends Schema.Struct.Fields, Id extends keyof F & string>(schema: Schema.Struct<F>, id: Id) => { const r = Resource.make("x", { table: "x", id, schema }); return { r, all: r.list(), n: r.count(), acts: r.actions, routes: Http.resource("/x", r) } }
void (<F extends Schema.Struct.Fields, K extends keyof F & string>(schema: Schema.Struct<F>, id: K, readOnly: ReadonlyArray<K>) => Resource.make("x", { table: "x", id, schema, readOnly }).create)
void (<E, R>(scope: Effect.Effect<{ name: string }, E, R>) => Resource.make("x", { table: "x", id: "id", schema, scope }).list())
void ((scope: Effect.Effect<Criteria.Where<A>>) => Resource.make("x", { table: "x", id: "id", schema, scope }).list())
void (<W extends { name: string }>(scope: Effect.Effect<W>) => Resource.make("x", { table: "x", id: "id", schema, scope }))
void (<T extends { id: number }>(i: T) => Effect.map(a.get(i), (r) => r.name.length))
void (<Row,>(c: Criteria.Criteria<Row>, rows: Row[]): Criteria.Page<Partial<Row>> => Criteria.toPage(c, rows))
void (<F extends Schema.Struct.Fields & { id: Schema.Int }>(schema: Schema.Struct<F>) => Effect.map(Resource.make("x", { table: "x", id: "id", schema }).find(), (r) => r.length))
void (<F extends Schema.Struct.Fields & { id: Schema.Int }>(schema: Schema.Struct<F>, id: F["id"]["Encoded"]) => Resource.make("x", { table: "x", id: "id", schema }).get({ id }))
void (<F extends Schema.Struct.Fields, Id extends keyof F & string>(schema: Schema.Struct<F>, id: Id, v: F[Id]["Encoded"]) => Resource.make("x", { table: "x", id, schema }).get({ id: v }))
void (<I extends "bs">(i: I) => Effect.map(a.get({ id: 1, criteria: { includes: [i] } }), (r) => r.name))
void named("k", schema).get({ id: 1 })
void keyed(schema, "id").r.update({ id: 1 })
void Effect.forEach([{ id: 1 }], a.get)
void Effect.flatMap(Effect.succeed({ criteria: { limit: 1 } }), a.list)
void ({ id: 1, criteria: { fields: ["name"] } } satisfies Parameters<typeof a.get>[0])
void ([{ name: "a" }] satisfies Action.Success<typeof a.find>)
void a.list.pipe(Policy.retry())
void Action.make("x", { input: { criteria: a.list.input.fields.criteria }, execute: ({ criteria }) => a.list({ criteria }) })
void Action.make("x", { input: { criteria: Criteria.of(schema) }, execute: ({ criteria }) => a.list({ criteria: { ...criteria, includes: ["bs"] } }) })
void (a.get({ id: 1, criteria: { includes: { bs: "a" } } }) satisfies Effect.Effect<A, unknown, unknown>)
void Action.make("x", { input: { criteria: Criteria.of(schema) }, execute: ({ criteria }) => a.list({ criteria }) })
void (a.get satisfies (i: { id: number }) => Effect.Effect<A, unknown, unknown>)
void Resource.make("x", { table: "x", id: "id", schema, scope: Effect.succeed({} as Record<string, never>) }).list()
void a.find({ criteria: { includes: ["bs.a"], fields: ["name"] } })
void Effect.map(a.list({ criteria: JSON.parse("") }), (p) => p.items[0]!.name.length + (p.items[0]!.bs?.length ?? 0))
void Effect.map(a.get(JSON.parse("")), (p) => p.name.length)
void Effect.map(a.get({ id: 1, criteria: { includes: JSON.parse("") } }), (p) => p.name.length + (p.bs?.[0]?.name.length ?? 0))
void (<I extends "bs">(i: I) => Effect.map(a.get({ id: 1, criteria: { includes: [i] } }), (r) => r.bs?.[0]?.name.length))
void (<I extends "bs">(i: I): Effect.Effect<A, unknown, unknown> => a.get({ id: 1, criteria: { includes: [i] } }))
void (<F extends Schema.Struct.Fields & { id: Schema.Int }>(schema: Schema.Struct<F>, scope: Effect.Effect<Criteria.Where<Schema.Struct.Type<F>>>) => Resource.make("x", { table: "x", id: "id", schema, scope }))
void (<F extends Schema.Struct.Fields & { id: Schema.Int }>(schema: Schema.Struct<F>) => Resource.make("x", { table: "x", id: "id", schema, scope: Effect.succeed({ a: 1 } as never) }))
void (<F extends Schema.Struct.Fields & { id: Schema.Int }>(schema: Schema.Struct<F>) => Resource.make("x", { table: "x", id: "id", schema, scope: Effect.succeed(JSON.parse("")) }))
void (Resource.make("x", { table: "x", id: "id", schema, scope: Effect.succeed(JSON.parse("")) }).list() satisfies Effect.Effect<unknown, unknown, SqlClient.SqlClient>)
void (<F extends Schema.Struct.Fields & { id: Schema.Int }>(schema: Schema.Struct<F>) => Resource.make("x", { table: "x", id: "id", schema, scope: Effect.succeed({}) }))
void named("k", schema).get({ id: "1" }) // error: id cannot take
type OnSql = Effect.Effect<unknown, unknown, SqlClient.SqlClient>
void (<F extends Schema.Struct.Fields & { id: Schema.Int }>(schema: Schema.Struct<F>): OnSql => Resource.make("x", { table: "x", id: "id", schema }).remove({} as never))
void (<T extends Schema.Codec<string>>(name: T): OnSql => Resource.make("x", { table: "x", id: "id", schema: Schema.Struct({ id: Schema.Int, name }) }).create({} as never))
void (a.count.pipe(Policy.retry())() satisfies OnSql)
void (<F extends Schema.Struct.Fields>(options: Policy.CacheOptions<Schema.Struct.Type<F>>) => Policy.cache(options))
const withBs = { table: "x", id: "id", schema, relations: { bs: Resource.hasMany(() => b, "p") } } as const
void (<T extends string>(name: T): OnSql => Resource.make("x", { ...withBs, scope: Effect.succeed({ name }) }).list())
void (<U extends { id: number }>(id: U["id"]): OnSql => Resource.make("x", { ...withBs, scope: Effect.succeed({ id }) }).list())
void (<T extends string>(name: T): OnSql => Resource.make("x", { ...withBs, scope: Effect.succeed({ bs: { $some: { name } } }) }).list())
void (<W extends Criteria.Where<A>>(where: W): OnSql => Resource.make("x", { ...withBs, scope: Effect.succeed({ bs: { $some: where } }) }).list())

// A wrapper that passes optional rules on cannot be told from `cond ? rules : undefined`.
const define = <R, const Rules extends ReadonlyArray<Action.Rule<unknown>> = []>(options: { rules?: Rules; execute: () => Effect.Effect<unknown, never, R> }) => Action.make("x", { ...options })
void Effect.runPromise(define({ rules: [Rule.authenticated], execute: () => CurrentUser })())

// A wrapper may take the type of a route's options from the function.
declare const routeOptions: Parameters<typeof Http.post>[2]
const plain = Action.make("plain", { execute: () => Effect.void })
export const wrappedRoute: Http.Route<typeof plain> = Http.post("/plain", plain, routeOptions)
export const wrapRoute = <T extends Action.Any>(action: T, options?: Http.RouteOptions): Http.Route<T> => Http.get("/", action, options)
