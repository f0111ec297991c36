// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { BigDecimal, Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import type { Resource } from "stagecraft/resource"
import { comments, posts, same, users } from "../blog.ts"

type Post = Resource.Row<typeof posts>
type User = Resource.Row<typeof users>
declare const flag: boolean
declare const wide: NonNullable<Criteria.Input<Post>["includes"]>
declare const names: Array<"comments" | "fans">
declare const input: Criteria.Input<Post>

void posts.count({ criteria: { where: { fans: { $some: { name: "Ada" }, $none: { "team.plan": "free" } } } } })
void posts.count({ criteria: { where: { "author.posts": { $every: { tags: { $has: "a" } } }, tags: null } } })
void posts.count({ criteria: { where: { price: { $gt: BigDecimal.fromBigInt(1n) } }, sort: ["-price"] } })
void posts.find({ criteria: { sort: ["tags"] } }) // error: tags
void posts.find({ criteria: { sort: { fans: 1 } } }) // error: fans
void posts.find({ criteria: { where: { title: { $has: "a" } } } }) // error: $has
void posts.find({ criteria: { includes: { author: { $limit: 1 } } } }) // error: $limit
void posts.find({ criteria: { includes: { fans: { $fields: ["secret"] } } } }) // error: secret
void posts.find({ criteria: { counts: ["author"] } }) // error: author

void Effect.gen(function* () {
  const plain = yield* posts.get({ id: 1, criteria: { where: { title: "a" } } })
  same<typeof plain, Post>(true)
  void plain._count // error: _count

  const post = yield* posts.get({ id: 1, criteria: { includes: ["author", "editor", "reviewer", "fans"], counts: ["fans"] } })
  same<typeof post.author, User>(true)
  same<typeof post.editor, User | null>(true)
  same<typeof post.reviewer, User | null>(true)
  same<typeof post.fans, ReadonlyArray<User>>(true)
  same<typeof post.comments, Post["comments"]>(true)
  same<typeof post._count, { readonly fans: number }>(true)
  post satisfies Post

  const dotted = yield* comments.get({ postId: 1, place: 1, criteria: { includes: "post.author.team" } })
  same<typeof dotted.post.author.name, string>(true)
  dotted satisfies Resource.Row<typeof comments>
  void dotted.post.author.team.plan // error: possibly 'null'

  const nested = yield* posts.get({
    id: 1,
    criteria: {
      includes: [
        { author: { $where: { name: "Ada" } } },
        { comments: { $where: { hidden: false }, $sort: ["-place"], $limit: 3, $fields: ["body"], post: ["author"] } },
        "comments.readers",
      ],
    },
  })
  same<typeof nested.author, User | null>(true)
  for (const comment of nested.comments) {
    same<keyof typeof comment, "postId" | "place" | "body" | "post" | "readers">(true)
    same<[typeof comment.body, typeof comment.post.author], [string, User]>(true)
  }
  const merged = yield* posts.get({ id: 1, criteria: { includes: ["author", flag ? { author: { $where: {} } } : []] } })
  same<typeof merged.author, User | null>(true)

  const some = yield* posts.get({ id: 1, criteria: { fields: ["title"], includes: { author: true } } })
  same<[typeof some.authorId, typeof some.title, typeof some.author], [number | undefined, string, User]>(true)

  const widened = yield* posts.get({ id: 1, criteria: { includes: wide } })
  same<typeof widened, Post>(true)
  const listed = yield* posts.get({ id: 1, criteria: { includes: names, counts: names } })
  same<typeof listed.fans, Post["fans"]>(true)
  void listed._count.fans // error: possibly 'undefined'
  const either = yield* posts.get({ id: 1, criteria: { includes: flag ? ["author"] : ["fans"] } })
  same<typeof either, Post>(true)
  const one = yield* posts.get({ id: 1, criteria: { includes: [flag ? "author" : "fans"] } })
  same<typeof one, Post>(true)
  const spread = yield* posts.get({ id: 1, criteria: { ...(flag && { includes: ["author"] as const }) } })
  same<typeof spread, Post>(true)
  const maybe = yield* posts.get({ id: 1, criteria: flag ? { includes: ["author"] } : undefined })
  same<typeof maybe, Post>(true)
  const perhaps = yield* posts.find(flag ? { criteria: { includes: ["author"] } } : {})
  same<(typeof perhaps)[number], Post>(true)
  const omitted = yield* posts.find(flag ? { criteria: { includes: ["author"] } } : undefined)
  same<(typeof omitted)[number], Post>(true)
  const unknown = yield* posts.get({ id: 1, criteria: input })
  same<[typeof unknown.title, typeof unknown.author], [string | undefined, Post["author"]]>(true)

  const page = yield* posts.list({ criteria: { after: null, includes: ["author"] } })
  same<[typeof page.next, (typeof page.items)[number]["author"]], [string | null, User]>(true)
  const following = yield* posts.list({ criteria: { after: page.next } })
  same<typeof following.next, string | null>(true)
  const numbered = yield* posts.list()
  same<typeof numbered, Criteria.Page<Post>>(true)
})

const client = Http.client(Http.api(Http.resource("/posts", posts)), { url: "" })
void Effect.gen(function* () {
  const { items } = yield* client.posts.list({ criteria: { counts: ["fans"], after: null } })
  const fans = items[0]?._count?.fans
  same<typeof fans, number | undefined>(true)
})

const Song = Schema.Struct({ id: Schema.Int, name: Schema.String })
const Album = Schema.Struct({ id: Schema.Int, tags: Schema.Array(Schema.String), songs: Schema.optional(Schema.Array(Song)) })
const albums = Action.make("albums", {
  input: { criteria: Criteria.of(Album, { where: ["tags", "songs"] }) },
  execute: ({ criteria }) => {
    same<typeof criteria.counts, ReadonlyArray<"songs"> | undefined>(true)
    void criteria.includes.songs?.$sort?.name
    const count = Criteria.toPage(criteria, []).items[0]?._count?.songs
    same<typeof count, number | undefined>(true)
    return Effect.succeed(criteria)
  },
})
void albums({ criteria: { where: { tags: { $has: "a" }, songs: { $some: { name: "b" } } }, counts: ["songs"], after: null } })
void Effect.flatMap(albums(), (criteria) => albums({ criteria }))
void albums({ criteria: { where: { tags: { $has: 1 } } } }) // error: number
Criteria.of(Album, { sort: ["tags"] }) // error: tags
