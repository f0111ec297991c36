// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { BigDecimal, Effect, Schema } from "effect"
import type { SqlClient, SqlError } from "effect/sql"
import type { Conflict, InvalidInput, NotFound, TooLarge, Unavailable } from "stagecraft"
import type { Events } from "stagecraft/events"
import { Resource } from "stagecraft/resource"
import { comments, type Mailer, posts, same, users, type Vetoed } from "../blog.ts"

const [store, people, remarks] = [Resource.store(posts), Resource.store(users), Resource.store(comments)]
const post = { title: "a", authorId: 1, price: BigDecimal.fromBigInt(1n) }

void Effect.gen(function* () {
  const found = yield* store.findOne({ where: { "author.secret": "a" }, includes: ["author.team", "editor"], counts: ["fans"] })
  void found.title // error: possibly 'undefined'
  if (!found) return
  same<[typeof found.author.secret, typeof found.author.team.id, typeof found._count.fans], [string, number, number]>(true)
  void found.editor.name // error: possibly 'null'
  const perhaps = yield* store.findOne(found.id ? { includes: ["author"] } : undefined)
  void perhaps?.author.name // error: possibly 'null' or 'undefined'
  for (const user of yield* people.findMany()) same<typeof user.secret, string>(true)
  const made = yield* people.create({ name: "a", secret: "b", teamId: 1 })
  same<[typeof made.id, typeof made.secret], [number, string]>(true)
})
void store.create({ ...post, id: 1, createdAt: new Date(), editorId: undefined })
void store.update({ id: 1, createdAt: new Date(), title: undefined })
void store.upsert(post, { on: ["title"] })
void remarks.update({ postId: 1, place: 1, body: "a" })
void remarks.link("readers", { postId: 1, place: 1 }, 2)
void store.findMany({ where: { title: "a", titel: "a" } }) // error: titel
void store.findOne({ where: { title: "a" }, limit: 2 }) // error: limit
void store.create({ title: "a", price: post.price }) // error: authorId
void store.update({ title: "a" }) // error: 'id'
void store.upsert(post, { on: ["titel"] }) // error: titel
void store.updateWhere({ title: "a" }, { id: 2 }) // error: 'id'
void store.removeWhere({ titel: "a" }) // error: titel
void store.link("comments", 1, 2) // error: comments
void store.unlink("fans", 1, "2") // error: string
void remarks.link("readers", 1, 2) // error: number

type Needs<F extends (...args: never) => Effect.Effect<unknown, unknown, unknown>> = [Effect.Error<ReturnType<F>>, Effect.Services<ReturnType<F>>]
type Always = InvalidInput | SqlError.SqlError
type Sql = SqlClient.SqlClient
const rows = store.findMany({ includes: ["author"] })
same<Needs<() => typeof rows>, [Always, Sql]>(true)
same<Needs<typeof store.create>, [Always | Conflict, Sql | Mailer]>(true)
same<Needs<typeof store.update>, [Always | Conflict | NotFound, Sql]>(true)
same<Needs<typeof store.removeWhere>, [Always | Conflict | Vetoed, Sql]>(true)
same<Needs<typeof remarks.updateWhere>, [Always | Conflict | TooLarge | Unavailable, Sql | Events.Durable]>(true)
same<Needs<typeof remarks.link>, [Always | Conflict, Sql]>(true)

const view = Resource.make("view", { table: "view", id: "id", schema: Schema.Struct({ id: Schema.Int }), readOnly: true })
same<keyof ReturnType<typeof Resource.store<typeof view>>, "findOne" | "findMany" | "count" | "stream" | "aggregate">(true)
