import { Effect, Layer, Schema } from "effect"
import { Action, ActionContext, Adapter, Input, Output, Rule } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Remote } from "stagecraft/nats"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"

const Book = Schema.Struct({ id: Schema.Int, title: Schema.String })

export const books = Resource.make("books", { table: "books", id: "id", schema: Book, rules: [Rule.authenticated] })
export const upload = Action.make("covers.upload", {
  input: { cover: Input.File, text: Input.Stream, criteria: Criteria.of(Book) },
  output: Schema.Int,
  execute: ({ cover }) => Effect.succeed(cover.size),
})
export const price = Action.make("price", { output: Schema.Int, execute: () => Effect.succeed(1) })
export const output = Output.stream(Book)

export const policies = [Policy.cache({ ttl: 1 }), Policy.idempotent(), Policy.transactional(), Policy.retry()] as const
export const stores = Layer.merge(Jobs.layerMemory, Idempotency.layerMemory)
export const sold = Events.make("sold", Book.fields)
export const subscribe = Events.subscribe
export const remotely = <T extends Action.Any>(action: T, input: Action.Input<T>) => Remote.call(action, input)
export const client = Http.client(Http.api([Http.get("/price", price)]), { url: "" })
export const context = ActionContext.useSync(({ parent, meta, user }) => ({ parent, meta, user }))
export const outcome = Effect.map(Adapter.call(price, { transport: "test" }), ({ failure, headers }) => ({ failure, headers }))
