// Contracts that name each other. A page imports this file too, so it has no server code.
import { Schema } from "effect"
import { Http } from "stagecraft/http"
import { Resource } from "stagecraft/resource"

const { Int, String: Text } = Schema

export const Users = Resource.contract("users", {
  id: "id",
  schema: Schema.Struct({ id: Int, name: Text, teamName: Text, pin: Text }),
  readOnly: true,
  writeOnly: ["pin"],
  relations: { posts: Resource.hasMany(() => Posts, "authorId") },
  authenticated: true,
})

export const Posts = Resource.contract("posts", {
  id: "id",
  schema: Schema.Struct({ id: Int, title: Text, authorId: Int, createdAt: Schema.Date }),
  timestamps: { created: "createdAt" },
  relations: {
    author: Resource.belongsTo(() => Users, "authorId"),
    fans: Resource.manyToMany(() => Users),
    notes: Resource.hasMany(() => Notes, "postId"),
  },
  criteria: { sort: ["id", "title"] },
  authenticated: ["write"],
})

export const Notes = Resource.contract("notes", {
  id: ["postId", "place"],
  schema: Schema.Struct({ postId: Int, place: Int, body: Text }),
  relations: { post: Resource.belongsTo(() => Posts, "postId") },
})

export const api = Http.api([
  Http.resource("/users", Users),
  Http.resource("/posts", Posts),
  Http.post("/posts/batch", Posts.insert),
  Http.get("/totals/posts", Posts.count),
  Http.resource("/notes", Notes),
])
