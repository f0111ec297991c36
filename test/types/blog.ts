// Resources that name each other, for the samples of reads, stores and messages.
import { Context, Data, Effect, Schema } from "effect"
import { Resource } from "stagecraft/resource"

const { Int, NullOr, String: Text } = Schema

export type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
export declare const same: <A, B>(proof: Same<A, B>) => void
export class Audit extends Context.Service<Audit, number>()("Audit") {}
export class Mailer extends Context.Service<Mailer, number>()("Mailer") {}
export class Vetoed extends Data.TaggedError("Vetoed") {}

export const users = Resource.make("users", {
  table: "users",
  id: "id",
  schema: Schema.Struct({ id: Int, name: Text, secret: Text, teamId: Int }),
  writeOnly: ["secret"],
  relations: { posts: Resource.hasMany(() => posts, "authorId"), team: Resource.belongsTo(() => teams, "teamId") },
})

export const teams = Resource.make("teams", {
  table: "teams",
  id: "id",
  schema: Schema.Struct({ id: Int, plan: Schema.Literals(["free", "paid"]) }),
  relations: { members: Resource.hasMany(() => users, "teamId") },
  scope: Effect.succeed({ plan: "paid" as const }),
})

export const posts = Resource.make("posts", {
  table: "posts",
  id: "id",
  schema: Schema.Struct({
    id: Int,
    title: Text,
    authorId: Int,
    editorId: NullOr(Int),
    reviewerId: Schema.optionalKey(Int),
    tags: NullOr(Schema.Array(Text)),
    price: Schema.BigDecimal,
    createdAt: Schema.Date,
  }),
  readOnly: ["createdAt"],
  relations: {
    author: Resource.belongsTo(() => users, "authorId"),
    editor: Resource.belongsTo(() => users, "editorId"),
    reviewer: Resource.belongsTo(() => users, "reviewerId"),
    comments: Resource.hasMany(() => comments, "postId"),
    fans: Resource.manyToMany(() => users, { through: "likes", from: "postId", to: "userId" }),
  },
  rules: [() => Audit],
  on: { created: () => Mailer, removed: () => Effect.fail(new Vetoed()) },
})

export const comments = Resource.make("comments", {
  table: "comments",
  id: ["postId", "place"],
  schema: Schema.Struct({ postId: Int, place: Int, body: Text, hidden: Schema.Boolean }),
  relations: {
    post: Resource.belongsTo(() => posts, "postId"),
    readers: Resource.manyToMany(() => users, { through: "seen", from: ["postId", "place"], to: "userId" }),
  },
  events: { emit: true },
})
