// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Context, Effect, Layer, Schema, Stream } from "effect"
import { Action, CurrentUser, Output, Rule, type Unavailable } from "stagecraft"
import { Http } from "stagecraft/http"
import { Remote } from "stagecraft/nats"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"
import { Cli } from "stagecraft/cli"

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare const gives: <Expected, Needs = never>() => <A, R>(effect: Effect.Effect<A, unknown, R>, proof: Same<A, Expected> & Same<R, Needs>) => void
class Db extends Context.Service<Db, { readonly title: string }>()("Db") {}
class Archived extends Schema.TaggedError<Archived>()("Archived", {}) {}

const Get = Action.contract("todos.get", { input: { id: Schema.Int }, output: Schema.String, errors: [Archived] })
const Ticks = Action.contract("ticks", { output: Output.stream(Schema.Date) })
const Ping = Action.contract("ping")
const api = Http.api([Http.get("/todos/:id", Get), Http.get("/ticks", Ticks), Http.post("/ping", Ping)])

const get = Action.implement(Get, { rules: [Rule.authenticated, ({ id }) => Effect.log(id.toFixed())], execute: ({ id }) => Effect.zipWith(Db, CurrentUser, ({ title }) => title + id.toFixed()) })
const ticks = Action.implement(Ticks, { execute: () => Effect.succeed(Stream.make(new Date())) })
const ping = Action.implement(Ping, { execute: () => Effect.succeed(1) })
const unused = Action.implement(Action.contract("unused"), { execute: () => CurrentUser })

const client = Http.client(api, { url: "" })
gives<string>()(client.todos.get({ id: 1 }).pipe(Effect.catchTag("Archived", () => Effect.succeed(""))), true)
gives<Stream.Stream<Date, Unavailable>>()(client.ticks(), true)
gives<void>()(client.ping(), true)
gives<string, Jobs.Store>()(Jobs.result(Get, "id"), true)
gives<string, Remote.Connection>()(Remote.call(Get, { id: 1 }), true)
gives<string, Remote.Connection>()(Remote.action(Get)({ id: 1 }), true)
gives<string, Db>()(get({ id: 1 }), true)
gives<never, Db>()(Layer.launch(Http.serve(Http.implement(api, [get.pipe(Policy.timeout("1 second")), ticks, ping, unused], { routes: [Http.health()] }), { port: 0 })), true)

client.todos.get({ id: "1" }) // error: not assignable to type 'number'
Jobs.enqueue(Get, {}) // error: Property 'id' is missing
void Effect.runPromise(Get({ id: 1 })) // error: Unimplemented<"todos.get">
void Effect.runPromise(Layer.launch(Http.serve(api, { port: 0 }))) // error: Unimplemented<"todos.get">
Http.implement(api, [get, ticks]) // error: "is not implemented": "ping"
Action.implement(Get, { execute: () => Effect.succeed(1) }) // error: Type 'number' is not assignable to type 'string'
Action.implement(get, { execute: () => Effect.succeed("") }) // error: ~contract
void Effect.runPromise(Action.implement(Ping, { execute: () => CurrentUser })()) // error: CurrentUser

// What is made from a contract keeps its errors, and whether it has a result.
const V2 = Get.pipe(Action.prefix("v2"))
const versioned = Http.api([Http.get("/todos/:id", V2), Http.post("/ping", Ping.pipe(Action.prefix("v2")))])
gives<never, Db>()(Layer.launch(Http.serve(Http.implement(versioned, [get.pipe(Action.prefix("v2")), ping.pipe(Action.prefix("v2"))]), { port: 0 })), true)
gives<string>()(Http.client(versioned, { url: "" }).v2.todos.get({ id: 1 }).pipe(Effect.catchTag("Archived", () => Effect.succeed(""))), true)
gives<string, Remote.Connection>()(Remote.action(Get)({ id: 1 }).pipe(Effect.catchTag("Archived", () => Effect.succeed(""))), true)
gives<never, Remote.Connection>()(Layer.launch(Http.serve(Http.implement(api, [Remote.action(Get), Remote.action(Ping), ticks]), { port: 0 })), true)
Http.implement(versioned, [get, ping.pipe(Action.prefix("v2"))]) // error: "is not implemented": "v2.todos.get"

const Notes = Resource.contract("notes", { id: "id", schema: Schema.Struct({ id: Schema.Int }) })
const remote = Http.remote(Http.api([Http.get("/ping", Ping), Http.resource("/notes", Notes)]))
const program = { name: "app", version: "1" }
void Effect.runPromise(Cli.run([Cli.command(Ping, { confirm: true }), ...Notes.actions], { ...program, remote }))
void Effect.runPromise(Cli.run([Ping], program)) // error: Unimplemented<"ping">
