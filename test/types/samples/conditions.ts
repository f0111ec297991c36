// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Context, Effect, Schema } from "effect"
import { Action, CurrentUser, type InvalidInput, Rule, type Unauthorized } from "stagecraft"
import { Events } from "stagecraft/events"
import { Resource } from "stagecraft/resource"

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare const same: <A, B>(proof: Same<A, B>) => void
declare const cond: boolean
class Shop extends Context.Service<Shop, number>()("Shop") {}
const shop = () => Rule.provide(Shop, Effect.succeed(1))
const execute = () => CurrentUser

const maybe = Action.make("a", { rules: cond ? [Rule.authenticated] : [], execute })
same<Action.Services<typeof maybe>, CurrentUser>(true)
same<Action.Error<typeof maybe>, InvalidInput | Unauthorized>(true)
void Effect.runPromise(maybe()) // error: CurrentUser
void Effect.runPromise(Action.make("a", { rules: cond ? [Rule.authenticated] : [shop], execute })()) // error: CurrentUser
void Effect.runPromise(Action.make("a", { rules: [shop, ...(cond ? [Rule.authenticated] : [])], execute })()) // error: CurrentUser
void Effect.runPromise(Action.make("a", { rules: [cond ? Rule.authenticated : shop], execute })()) // error: CurrentUser
void Effect.runPromise(Action.make("a", { rules: [cond ? Rule.authenticated : () => Effect.void], execute })()) // error: CurrentUser
void Effect.runPromise(Action.make("a", { rules: [() => (cond ? Rule.authenticated() : Effect.void)], execute })()) // error: CurrentUser
void Effect.runPromise(Action.make("a", { rules: cond ? [Rule.authenticated] : [], execute: () => Effect.void, after: execute })()) // error: CurrentUser
void Effect.runPromise(Action.make("a", { rules: cond ? [Rule.authenticated] : [], execute: () => Effect.void }).pipe(Action.around((run) => Effect.andThen(CurrentUser, run)))()) // error: CurrentUser

// What every branch provides is there.
void Effect.runPromise(Action.make("a", { rules: cond ? [Rule.authenticated] : [shop, Rule.authenticated], execute })())
void Effect.runPromise(Action.make("a", { rules: [Rule.authenticated, ...(cond ? [shop] : [])], execute })())

const table = { table: "t", id: "id", schema: Schema.Struct({ id: Schema.Int }), scope: Effect.as(CurrentUser, {}) } as const
const open = Resource.make("t", { ...table, rules: cond ? [Rule.authenticated] : [] })
const half = Resource.make("t", { ...table, rulesFor: cond ? { read: [Rule.authenticated] } : {} })
const closed = Resource.make("t", { ...table, rulesFor: { read: [Rule.authenticated] } })
const needs = <T extends Action.Any>(_: T): Extract<Action.Services<T>, CurrentUser> => undefined as never
needs(open.list) satisfies never // error: CurrentUser
needs(half.list) satisfies never // error: CurrentUser
needs(closed.list) satisfies never
needs(Events.watch("w", [Events.make("e")], { rules: cond ? [Rule.authenticated] : [], eventRules: [execute] })) satisfies never // error: CurrentUser
