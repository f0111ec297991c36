// The API has forms of its own, so no resource is served as it is. The actions use their stores.
import { Schema } from "effect"
import { Resource } from "stagecraft/resource"

const { Int, String: Text } = Schema
const common = { id: "id", columns: "snake_case" } as const
const dated = { ...common, timestamps: { created: "createdAt", updated: "updatedAt" } } as const
const written = { id: Int, userId: Int, body: Text, createdAt: Schema.Date, updatedAt: Schema.Date }

const followers = Resource.manyToMany(() => users, { through: "follows", from: "user_id", to: "follower_id" })
const fans = Resource.manyToMany(() => users, { through: "favorites", from: "article_id", to: "user_id" })
const author = Resource.belongsTo(() => users, "userId")

const User = Schema.Struct({ id: Int, username: Text, email: Text, passwordHash: Text, bio: Text, image: Text })
const Post = Schema.Struct({ ...written, slug: Text, title: Text, description: Text, tagList: Schema.Array(Text) })
const Comment = Schema.Struct({ ...written, articleId: Int })

const users = Resource.make("users", { ...common, table: "users", schema: User, relations: { followers } })
const articles = Resource.make("articles", { ...dated, table: "articles", schema: Post, relations: { author, fans } })
const comments = Resource.make("comments", { ...dated, table: "comments", schema: Comment, relations: { author } })
const tags = Resource.make("tags", { table: "tags", id: "name", schema: Schema.Struct({ name: Text }), readOnly: true })

export const Users = Resource.store(users)
export const Articles = Resource.store(articles)
export const Comments = Resource.store(comments)
export const Tags = Resource.store(tags)

export type ArticleRow = Resource.Row<typeof articles>
