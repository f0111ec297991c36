// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Context, Effect, type Scope, Stream } from "effect"
import { type Action, CurrentUser, Rule } from "stagecraft"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Ws } from "stagecraft/ws"
import { type Archived, contracts, Watch } from "../../ws/contracts.ts"

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare const same: <A, B>(proof: Same<A, B>) => void

class Session extends Context.Service<Session, { readonly token: string }>()("Session") {}

const made = Ws.client(contracts, { url: "/ws", token: Session.useSync(({ token }) => token) })
same<Effect.Services<typeof made>, Scope.Scope | Session>(true)
const plain = Ws.client(contracts, { url: "/ws", token: "text" })
same<Effect.Services<typeof plain>, Scope.Scope>(true)
declare const client: Effect.Success<typeof made>

const got = client.notes.get({ id: 1 })
same<Effect.Success<typeof got>, { readonly id: number; readonly at: Date }>(true)
same<Extract<Effect.Error<typeof got>, { _tag: "Archived" }>, Archived>(true)
same<Effect.Services<typeof got>, never>(true)
same<Effect.Success<ReturnType<typeof client.hang>>, void>(true)
type Counted = Effect.Success<ReturnType<typeof client.count>>
same<Stream.Success<Counted>, bigint>(true)
same<Extract<Stream.Error<Counted>, { _tag: "Archived" }>, Archived>(true)
client.notes.get({ id: "1" }) // error: not assignable to type 'number'
client.notes.get() // error: Expected 1 arguments
client.notes.remove() // error: 'remove' does not exist

const events = Ws.subscribe(client.notes.watch())
same<Stream.Services<typeof events>, never>(true)
Stream.map(events, (item) => (item.event === "$live" ? item.missed : item.payload.at.getTime()))
Stream.map(events, (item) => item.payload) // error: 'payload' does not exist
Ws.subscribe(client.count({ end: "done" })) // error: not assignable

const watch = Events.implement(Watch, {
  rules: [Rule.authenticated],
  eventRules: [({ at }) => CurrentUser.useSync(() => at.getTime()), () => Session.useSync(() => {})],
})
same<Action.Services<typeof watch>, Session>(true)
same<typeof watch.name, "notes.watch">(true)
Events.implement(Watch, { rules: [], eventRules: [({ title }) => Effect.log(title)] }) // error: 'title' does not exist
Http.implement(Http.api([Http.get("/notes", Watch)]), [watch])
Http.implement(Http.api([Http.get("/notes", Watch)]), []) // error: is not implemented
