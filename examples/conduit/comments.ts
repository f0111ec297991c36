import { Effect, Schema } from "effect"
import { Action, Rule } from "stagecraft"
import { bySlug } from "./articles.ts"
import { ifMine, orNotFound, viewerId } from "./auth.ts"
import { Comment, NewComment } from "./forms.ts"
import { toProfile, viewerAmong } from "./profiles.ts"
import { Comments } from "./tables.ts"

const read = Effect.fnUntraced(function* (where: { readonly id: number } | { readonly articleId: number }) {
  const rows = yield* Comments.findMany({ where, includes: { author: viewerAmong(yield* viewerId) }, sort: ["id"] })
  return rows.map((row) => ({ ...row, author: toProfile(row.author) }))
})

export const list = Action.make("comments.list", {
  input: { slug: Schema.String },
  output: Schema.Struct({ comments: Schema.Array(Comment) }),
  execute: ({ slug }) => Effect.flatMap(bySlug(slug), ({ id }) => Effect.all({ comments: read({ articleId: id }) })),
})

export const add = Action.make("comments.add", {
  input: { slug: Schema.String, comment: NewComment },
  output: Schema.Struct({ comment: Comment }),
  rules: [Rule.authenticated],
  execute: Effect.fnUntraced(function* ({ slug, comment }) {
    const { id } = yield* Comments.create({ ...comment, articleId: (yield* bySlug(slug)).id, userId: yield* viewerId })
    const [added] = yield* read({ id })
    return { comment: yield* orNotFound("comment", added) }
  }),
})

export const remove = Action.make("comments.remove", {
  input: { slug: Schema.String, id: Schema.Int },
  rules: [Rule.authenticated],
  execute: Effect.fnUntraced(function* ({ slug, id }) {
    const where = { id, articleId: (yield* bySlug(slug)).id }
    const comment = yield* orNotFound("comment", yield* Comments.findOne({ where }))
    yield* ifMine("comment", comment)
    yield* Comments.removeWhere(where)
  }),
})
