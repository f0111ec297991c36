import { Array, Effect, Schema, String } from "effect"
import { Action, Rule } from "stagecraft"
import type { Criteria } from "stagecraft/criteria"
import { ifMine, orNotFound, viewerId } from "./auth.ts"
import { Article, ArticleChanges, Name, NewArticle, Page, Preview } from "./forms.ts"
import { toProfile, viewerAmong } from "./profiles.ts"
import { type ArticleRow, Articles, Tags } from "./tables.ts"

const slug = Schema.String
const filter = Schema.optional(Name)
const One = Schema.Struct({ article: Article })
const Many = Schema.Struct({ articles: Schema.Array(Preview), articlesCount: Schema.Int })

const read = Effect.fnUntraced(function* (where: Criteria.Where<ArticleRow>, page?: typeof Page.Type) {
  const id = yield* viewerId
  const includes = { author: viewerAmong(id), fans: { $where: { id } } }
  const rows = yield* Articles.findMany({ where, includes, counts: ["fans"], sort: ["-id"], ...page })
  return rows.map(({ author, fans, _count, ...row }) => {
    const tagList = Array.dedupe(row.tagList).sort()
    return { ...row, tagList, author: toProfile(author), favorited: fans.length > 0, favoritesCount: _count.fans }
  })
})

const one = (slug: string) =>
  Effect.all({ article: Effect.flatMap(read({ slug }), ([row]) => orNotFound("article", row)) })

const many = (where: Criteria.Where<ArticleRow>, page: typeof Page.Type) =>
  Effect.all({ articles: read(where, page), articlesCount: Articles.count({ where }) })

export const bySlug = (slug: string) =>
  Effect.flatMap(Articles.findOne({ where: { slug } }), (row) => orNotFound("article", row))

/** The random end lets two articles have one title. */
const makeSlug = (title: string) => `${String.kebabCase(title)}-${crypto.randomUUID().slice(0, 8)}`

export const get = Action.make("articles.get", { input: { slug }, output: One, execute: ({ slug }) => one(slug) })

export const list = Action.make("articles.list", {
  input: { tag: filter, author: filter, favorited: filter, ...Page.fields },
  output: Many,
  execute: ({ tag, author, favorited, ...page }) => {
    const where = { ...(tag && { tagList: { $has: tag } }), ...(author && { "author.username": author }) }
    return many({ ...where, ...(favorited && { fans: { $some: { username: favorited } } }) }, page)
  },
})

export const feed = Action.make("articles.feed", {
  input: Page.fields,
  output: Many,
  rules: [Rule.authenticated],
  execute: (page) => Effect.flatMap(viewerId, (id) => many({ "author.followers": { $some: { id } } }, page)),
})

export const create = Action.make("articles.create", {
  input: { article: NewArticle },
  output: One,
  rules: [Rule.authenticated],
  execute: Effect.fnUntraced(function* ({ article }) {
    const { slug } = yield* Articles.create({ ...article, slug: makeSlug(article.title), userId: yield* viewerId })
    return yield* one(slug)
  }),
})

export const update = Action.make("articles.update", {
  input: { slug, article: ArticleChanges },
  output: One,
  rules: [Rule.authenticated],
  execute: Effect.fnUntraced(function* ({ slug, article }) {
    const { id, title } = yield* ifMine("article", yield* bySlug(slug))
    const next = article.title && article.title !== title ? makeSlug(article.title) : slug
    return yield* one((yield* Articles.update({ ...article, id, slug: next })).slug)
  }),
})

export const remove = Action.make("articles.remove", {
  input: { slug },
  rules: [Rule.authenticated, ({ slug }) => Effect.flatMap(bySlug(slug), (row) => ifMine("article", row))],
  execute: ({ slug }) => Articles.removeWhere({ slug }),
})

export const setFavorite = (favorited: boolean) =>
  Action.make(favorited ? "articles.favorite" : "articles.unfavorite", {
    input: { slug },
    output: One,
    rules: [Rule.authenticated],
    execute: Effect.fnUntraced(function* ({ slug }) {
      yield* (favorited ? Articles.link : Articles.unlink)("fans", (yield* bySlug(slug)).id, yield* viewerId)
      return yield* one(slug)
    }),
  })

export const tags = Action.make("tags.list", {
  output: Schema.Struct({ tags: Schema.Array(Schema.String) }),
  execute: () => Effect.map(Tags.findMany(), (rows) => ({ tags: rows.map(({ name }) => name) })),
})
