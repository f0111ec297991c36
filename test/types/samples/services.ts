// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Context, Effect, Layer, Schema, SchemaGetter, Stream } from "effect"
import type { SqlClient } from "effect/sql"
import { Action, type InvalidInput, Output, type TooLarge } from "stagecraft"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Remote } from "stagecraft/nats"
import { type Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare const needs: <Expected>() => <R>(effect: Effect.Effect<unknown, unknown, R>, proof: Same<R, Expected>) => void
class Names extends Context.Service<Names, Set<string>>()("Names") {}
const Known = Schema.String.pipe(Schema.decode({ decode: SchemaGetter.checkEffect((name: string) => Names.useSync((all) => all.has(name))), encode: SchemaGetter.passthrough() }))

const takes = Action.make("takes", { input: { name: Known }, output: Schema.Int, execute: () => Effect.succeed(1) })
const gives = Action.make("gives", { output: Known, execute: () => Effect.succeed("ada") })
const streams = Action.make("streams", { output: Output.stream(Known), execute: () => Effect.succeed(Stream.make("ada")) })
const client = Http.client(Http.api(Http.expose("/", [takes, gives, streams])), { url: "" })

// A client leaves the input's checks to the server, and decodes the result itself.
needs<never>()(client.takes({ name: "ada" }), true)
needs<Names>()(client.gives(), true)
needs<Names>()(client.streams(), true)
needs<Remote.Connection>()(Remote.call(takes, { name: "ada" }), true)
needs<Remote.Connection | Names>()(Remote.call(gives, {}), true)
needs<Remote.Connection | Names>()(Remote.action(takes)({ name: "ada" }), true)
needs<Remote.Connection | Names>()(Remote.action(gives)(), true)
needs<Jobs.Store | Names>()(Jobs.result(gives, "id"), true)
needs<never>()(gives(), true)
needs<Names>()(gives.pipe(Policy.cache({ ttl: 1 }))(), true)
needs<Idempotency.Store | Names>()(gives.pipe(Policy.idempotent())(), true)

const named = Events.make("named", { name: Known })
void Effect.runPromise(Events.broadcast(named, { name: "ada" })) // error: Names
needs<Events.Durable | Names>()(Events.emit(named, { name: "ada" }), true)
needs<Names>()(Events.watch("watch", [named, Events.make("plain")], { rules: [], eventRules: [] })(), true)

const users = Resource.make("users", { table: "users", id: "id", schema: Schema.Struct({ id: Schema.Int, invite: Known }), writeOnly: ["invite"] })
needs<SqlClient.SqlClient | Names>()(users.create({ invite: "ada" }), true)
needs<SqlClient.SqlClient>()(users.list(), true)

// A row is decoded wherever it is read, and every write reads its row back.
const notes = Resource.make("notes", { table: "notes", id: "id", schema: Schema.Struct({ id: Schema.Int, by: Known }), readOnly: ["by"] })
const store = Resource.store(notes)
type Both = SqlClient.SqlClient | Names
needs<Both>()(notes.list(), true)
needs<Both>()(notes.find({ criteria: { after: null } }), true)
needs<Both>()(notes.get({ id: 1 }), true)
needs<Both>()(notes.get.pipe(Policy.timeout(1))({ id: 1 }), true)
needs<Both>()(notes.list.pipe(Policy.cache({ ttl: 1 }), Policy.retry())(), true)
needs<Both>()(notes.find.pipe(Action.override(Layer.empty))(), true)
needs<Both>()(notes.find.pipe(Policy.transactional())(), true)
needs<Both>()(notes.create(), true)
needs<Both>()(notes.remove({ id: 1 }), true)
needs<SqlClient.SqlClient>()(notes.count(), true)
needs<Both>()(store.findOne(), true)
needs<Both>()(store.findMany({ limit: 1 }), true)
needs<Both>()(store.count({ where: { by: "ada" } }), true)

// A read that may leave the column out ran without its service in the first release.
type Sql = SqlClient.SqlClient
needs<Sql>()(notes.list({ criteria: { fields: ["id"] } }), true)
needs<Sql>()(notes.find({ criteria: { fields: ["id"], after: null } }), true)
needs<Sql>()(notes.find({ criteria: { fields: [] as Array<"id" | "by"> } }), true)
needs<Sql>()(notes.get({ id: 1, criteria: { fields: ["id"] } }), true)
needs<Both>()(notes.list({ criteria: { fields: ["by"] } }), true)
needs<Both>()(notes.get({ id: 1, criteria: { fields: ["id", "by"] } }), true)
needs<Both>()(Resource.store(users).findMany(), true)

const dashboard = Http.api([Http.dashboard("/jobs", Jobs.operations({ rules: [() => Names.useSync(() => {})] }))])
needs<Jobs.Store | Names>()(Layer.launch(Http.serve(dashboard, { port: 0 })), true)
Http.dashboard("/jobs", Jobs.admin({ rules: [] })) // error: counts

// Generic code that knows of no services goes on compiling.
export const send = <F extends Schema.Struct.Fields>(event: Events.Event<string, F>, payload: Schema.Struct.Encoded<F>): Effect.Effect<void, InvalidInput | TooLarge> => Events.broadcast(event, payload)
export const ask = <T extends Action.Any>(action: T, input: Action.Input<T>): Effect.Effect<unknown, unknown, Remote.Connection> => Remote.call(action, input)
export const wait = <T extends Action.Any>(action: T): Effect.Effect<unknown, unknown, Jobs.Store> => Jobs.result(action, "id")
export const eventOf = <F extends Schema.Struct.Fields>(fields: F): Events.Event<"e", F> => Events.make("e", fields)
export const cached: Policy.Policy = Policy.cache({ ttl: 1 })
