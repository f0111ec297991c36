// Compiled by types.test.ts. Where any Effect or Layer is expected, a function's services must not become `any`.
import { Effect, Layer, Schema, type Scope, Stream } from "effect"
import type { HttpRouter } from "effect/http"
import type { SqlClient } from "effect/sql"
import { Action, ActionContext, Adapter, Authenticator, Baked, CurrentUser, ErrorHandler, Hooks, ResponseHandler, Rule } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { Criteria, CriteriaBuilder } from "stagecraft/criteria"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Remote } from "stagecraft/nats"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"
import { Workflow } from "stagecraft/workflow"
import { Ws } from "stagecraft/ws"

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
type IsKnown<E> = unknown extends E ? false : true
declare const needs: <Expected>() => <A, E, R>(effect: Effect.Effect<A, E, R>, proof: Same<R, Expected> & IsKnown<E>) => void
declare const builds: <Expected>() => <E, R>(layer: Layer.Layer<never, E, R>, proof: Same<R, Expected> & IsKnown<E>) => void

const ping = Action.make("ping", { output: Schema.Int, execute: () => Effect.succeed(1) })
const event = Events.make("event", { id: Schema.Int })
const api = Http.api([Http.get("/", ping)])
const client = Http.client(api, { url: "" })
const Row = Schema.Struct({ id: Schema.Int, title: Schema.String })
const rows = Resource.make("rows", { table: "rows", id: "id", schema: Row })
const store = Resource.store(rows)
const app = { name: "app", version: "1" }
declare const criteria: Schema.Schema.Type<ReturnType<typeof Criteria.of<typeof Row>>>
declare const socket: Ws.Client<typeof ping>

needs<Events.Durable>()(Effect.all([Events.emit(event, { id: 1 })]), true)
needs<never>()(Effect.all([Events.broadcast(event, { id: 1 })]), true)
needs<Jobs.Store>()(Effect.all([Jobs.result(ping, "id")]), true)
needs<Jobs.Store>()(Effect.all([Jobs.enqueue(ping, {}), Jobs.enqueueMany(ping, []), Jobs.get("id"), Jobs.cancel("id")]), true)
needs<never>()(Effect.all([Jobs.runner([ping])(""), Jobs.progress({ done: 1, total: 2 })]), true)
needs<Remote.Connection>()(Effect.all([Remote.call(ping, {})]), true)
needs<Remote.Connection>()(Effect.all([Remote.action(ping)()]), true)
needs<Scope.Scope>()(Effect.all([Ws.client([ping], { url: "" })]), true)
needs<never>()(Effect.all([socket.ping(), Stream.runDrain(Ws.subscribe(Effect.succeed(Stream.make({ event: "a" }))))]), true)
needs<never>()(Effect.all([Cli.run([ping], app)]), true)
needs<never>()(Effect.all([client.ping(), Http.openApi(api), Http.request]), true)
needs<never>()(Effect.all([ping(), Baked.make(ping, {}), Baked.run(ping, {}), Policy.bypassCache(ping())]), true)
needs<Scope.Scope>()(Effect.all([Adapter.call(ping, { transport: "" })]), true)
needs<never>()(Effect.all([ActionContext.defer(ping()), ActionContext.provide({})(ping()), Rule.provide(CurrentUser, Effect.succeed({ id: "" }))]), true)
needs<SqlClient.SqlClient>()(Effect.all([Criteria.toSql(criteria, { table: "" }), Criteria.toMongo(criteria)]), true)
needs<SqlClient.SqlClient>()(Effect.all([rows.list(), rows.find(), rows.count(), rows.get({ id: 1 }), rows.create({ title: "" })]), true)
needs<SqlClient.SqlClient>()(Effect.all([store.findMany(), store.findOne(), store.count(), store.upsert({ id: 1, title: "" })]), true)
const signal = Workflow.signal("signal")
needs<Workflow.Run>()(Effect.all([Workflow.step("", ping, {}), Workflow.sleep("", 1), Workflow.wait("", signal), Workflow.changed("")]), true)
needs<Jobs.Store>()(Effect.all([Workflow.send(signal, "", {}), Workflow.timeline(""), ping.pipe(Workflow.durable())()]), true)
needs<SqlClient.SqlClient>()(Effect.all([Resource.verify([rows])]), true)

builds<never>()(Layer.mergeAll(Http.serve(api, { port: 0 })), true)
builds<never>()(Layer.mergeAll(Hooks.layer("*", {})), true)
builds<never>()(Layer.mergeAll(CriteriaBuilder.layer({})), true)
builds<never>()(Layer.mergeAll(Mcp.layerStdio([ping], app)), true)
builds<never>()(Layer.mergeAll(Authenticator.layer(() => Effect.undefined)), true)
builds<never>()(Layer.mergeAll(ErrorHandler.layer(() => Effect.die("")), ResponseHandler.layer(() => Effect.die(""))), true)
builds<never>()(Layer.mergeAll(Events.listen(event, ping)), true)
const provided = Layer.provide(Layer.empty, [Http.serve(api, { port: 0 }), Hooks.layer("*", {}), CriteriaBuilder.layer({}), Mcp.layerStdio([ping], app)])
builds<never>()(provided, true)
const served = Effect.provide(ping(), [Http.serve(api, { port: 0 }), Hooks.layer("*", {}), CriteriaBuilder.layer({}), Mcp.layerStdio([ping], app)])
needs<never>()(served, true)
needs<never>()(Effect.raceAll([Layer.launch(Http.serve(api, { port: 0 })), Events.broadcast(event, { id: 1 })]), true)
builds<HttpRouter.HttpRouter>()(Layer.mergeAll(Http.layer(api), Ws.layer([ping]), Mcp.layerHttp([ping], app)), true)
builds<Jobs.Store>()(Layer.mergeAll(Jobs.worker([ping]), Jobs.cron(ping, {}, { schedule: "" })), true)
builds<Remote.Connection>()(Layer.mergeAll(Remote.serve([ping])), true)

needs<never>()(Effect.all([Events.emit(event, { id: 1 })]), true) // error: not assignable
