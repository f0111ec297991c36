// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Effect, Schema } from "effect"
import type { SqlClient } from "effect/sql"
import { Action, CurrentUser, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { Remote } from "stagecraft/nats"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"
import { Ws } from "stagecraft/ws"
import { api, Notes, Posts, Users } from "../../resource/contracts.ts"
import { Audit, Mailer, same } from "../blog.ts"

const client = Http.client(api, { url: "" })
void Effect.gen(function* () {
  const { items } = yield* client.posts.list({ criteria: { where: { "author.name": "Ada" }, includes: ["fans"], counts: ["fans"] } })
  const [name, fans] = [items[0]?.fans?.[0]?.posts?.[0]?.title, items[0]?._count?.fans]
  same<[typeof name, typeof fans], [string | undefined, number | undefined]>(true)
  void items[0]?.author?.pin // error: pin
  same<[(typeof items)[0]["title"], (typeof items)[0]["_count"]["fans"]], [string, number]>(true)
  const [all, one] = [yield* client.posts.list(), yield* client.posts.get({ id: 1, criteria: { includes: ["notes"] } })]
  same<[(typeof all.items)[0]["title"], (typeof one.notes)[0]["body"]], [string, string]>(true)
  const socket = yield* Ws.client(Posts.actions, { url: "" })
  const [whole, part] = [yield* socket.posts.get({ id: 1 }), yield* socket.posts.get({ id: 1, criteria: { fields: ["title"] } })]
  same<[typeof whole.authorId, typeof part.authorId], [number, number | undefined]>(true)
  const post = yield* client.posts.create({ title: "", authorId: 1 })
  same<typeof post.createdAt, Date>(true)
  const note = yield* Remote.call(Notes.update, { postId: 1, place: 2, body: "" })
  same<typeof note.body, string>(true)
})
same<Resource.Row<typeof Posts>["title"], string>(true)
void client.posts.list({ criteria: { where: { "author.nam": "Ada" } } }) // error: author.nam
void client.posts.list({ criteria: { counts: ["author"] } }) // error: author
void client.notes.get({ postId: 1 }) // error: place
void client.users.create // error: create
void Jobs.enqueue(Posts.create, { title: "", authorId: 1 })
void Jobs.enqueue(Posts.create, { title: "", authorId: 1, createdAt: new Date() }) // error: createdAt
void Effect.runPromise(Posts.count()) // error: Unimplemented
void Action.implement(Posts.count, { execute: () => Effect.succeed(1) })

const users = Resource.implement(Users, {
  table: "people",
  relations: { posts: () => posts },
  rules: [Rule.authenticated, () => Audit],
  scope: CurrentUser.useSync(({ id }) => ({ teamName: id })),
})
const posts = Resource.implement(Posts, {
  table: "articles",
  columns: { authorId: "author" },
  relations: {
    author: () => users,
    fans: Resource.manyToMany(() => users, { through: "likes", from: "post", to: "fan" }),
    notes: () => notes,
  },
  rulesFor: { write: [Rule.authenticated], update: [({ id, title }) => Effect.log(id.toFixed(), title?.trim())] },
  on: { created: ({ title }) => Effect.as(Mailer, title.trim()) },
})
const notes = Resource.implement(Notes, { table: "notes", relations: { post: () => posts } })

// An include may run the rules of the target, however far off.
same<Action.Services<typeof notes.list>, SqlClient.SqlClient | Audit>(true)
same<Action.Services<typeof notes.create>, SqlClient.SqlClient>(true)
same<Action.Services<typeof posts.create>, SqlClient.SqlClient | Mailer>(true)
void users.create // error: create
void Effect.gen(function* () {
  const note = yield* notes.get({ postId: 1, place: 2, criteria: { includes: [{ post: "author" }] } })
  same<typeof note.post.title, string>(true)
  void note.post.author.name // error: null
})
void Resource.store(posts).link("fans", 1, 2)
void Resource.store(posts).link("notes", 1, 2) // error: notes
void Http.implement(api, [...users.actions, ...posts.actions, ...notes.actions])
void Http.implement(api, [...users.actions, ...posts.actions]) // error: is not implemented

const plain = { id: "id", schema: Schema.Struct({ id: Schema.Int }) } as const
const tags = Resource.implement(Resource.contract("tags", plain), { table: "tags" })
same<Action.Services<typeof tags.list>, SqlClient.SqlClient>(true)
Resource.contract("tags", { ...plain, table: "tags" }) // error: table
Resource.contract("tags", { ...plain, relations: { post: Resource.belongsTo(() => Posts, "postId") } }) // error: postId
Resource.make("tags", { ...plain, table: "tags", relations: { posts: Resource.manyToMany(() => posts) } }) // error: foreignKey
Resource.implement(tags, { table: "tags" }) // error: ~contract
Resource.implement(Notes, { table: "notes" }) // error: relations
Resource.implement(Notes, { table: "notes", relations: {} }) // error: post
Resource.implement(Posts, { table: "", relations: { author: () => users, notes: () => notes, fans: () => users } }) // error: ManyToMany
Resource.implement(Notes, { table: "", relations: { post: () => posts }, scope: Effect.succeed({ bdy: "" }) }) // error: bdy
Resource.store(Posts) // error: ~contract

class Full extends Schema.TaggedError<Full>()("Full", {}) {}
const Tags = Resource.contract("tags", { ...plain, errors: { create: [Full], read: [Full] } })
const labels = Http.client(Http.api([Http.resource("/tags", Tags)]), { url: "" }).tags
type Declares<T extends Effect.Effect<unknown, unknown>> = Full extends Effect.Error<T> ? true : false
const [created, listed, removed] = [labels.create({}), labels.list(), labels.remove({ id: 1 })]
same<[Declares<typeof created>, Declares<typeof listed>, Declares<typeof removed>], [true, true, false]>(true)
Resource.contract("tags", { ...plain, errors: { creat: [Full] } }) // error: creat
