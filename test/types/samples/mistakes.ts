// Compiled by types.test.ts, which also checks that each message here is short.
import { Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Resource } from "stagecraft/resource"
import { posts } from "../blog.ts"

void posts.list({ criteria: { where: { titel: "a" } } }) // error: titel
void posts.list({ criteria: { where: { id: 1, titel: "a" }, includes: ["author"] } }) // error: titel
void posts.list({ criteria: { where: { "author.nmae": "a" } } }) // error: author.nmae
void posts.list({ criteria: { where: { $or: [{ id: 1 }, { titel: "a" }] } } }) // error: titel
void posts.list({ criteria: { where: { title: 5 } } }) // error: title cannot take 5
void posts.list({ criteria: { where: { title: undefined } } }) // error: title cannot take undefined
void posts.list({ criteria: { where: { id: { $gt: "1" } } } }) // error: $gt cannot take '1'
void posts.list({ criteria: { where: { id: { $gtt: 1 } } } }) // error: $gtt
void posts.list({ criteria: { where: { fans: { name: "a" } } } }) // error: name is not known in fans
void posts.list({ criteria: { where: { fans: { $some: { nmae: "a" } } } } }) // error: nmae
void posts.list({ criteria: { sort: ["-titel"] } }) // error: titel
void posts.list({ criteria: { sort: { titel: 1 } } }) // error: titel
void posts.list({ criteria: { sort: { title: "up" } } }) // error: title cannot take 'up'
void posts.list({ criteria: { includes: ["autor"] } }) // error: autor
void posts.list({ criteria: { includes: { author: true, autor: true } } }) // error: autor
void posts.list({ criteria: { includes: { author: ["psts"] } } }) // error: psts
void posts.list({ criteria: { includes: [{ author: { psts: true } }] } }) // error: psts
void posts.list({ criteria: { includes: { comments: { $where: { body: "a", hiden: true } } } } }) // error: hiden
void posts.list({ criteria: { includes: [{ comments: { $where: { hidden: 1 } } }] } }) // error: hidden cannot take 1
void posts.list({ criteria: { includes: { comments: { $limit: 1, $srot: ["body"] } } } }) // error: $srot
void posts.list({ criteria: { includes: { comments: { $fields: ["bdy"] } } } }) // error: bdy
void posts.list({ criteria: { counts: ["fnas"] } }) // error: fnas
void posts.list({ criteria: { fields: ["titel"] } }) // error: titel
void posts.list({ criteria: { includes: ["author"], limt: 1 } }) // error: limt
void posts.list({ where: { id: 1 } }) // error: where
void posts.get({ id: "1", criteria: { includes: ["author"] } }) // error: id cannot take '1'
void posts.update({ id: 1, titel: "a" }) // error: titel
void Resource.store(posts).findMany({ includes: { comments: { $where: { hiden: true } } } }) // error: hiden
void Resource.store(posts).findOne({ where: { title: 5 } }) // error: title cannot take 5

const criteria = { where: { title: 5 }, includes: ["author"] } as const
void posts.list({ criteria }) // error: title
const widened = { sort: ["title"] }
void posts.list({ criteria: widened }) // error: as const

const schema = Schema.Struct({ id: Schema.Int, title: Schema.String, postId: Schema.Int })
const relations = { post: Resource.belongsTo(() => posts, "postId") }
Resource.make("a", { table: "a", id: "id", schema, relations, timestamp: { created: "title" } }) // error: timestamp
Resource.make("a", { table: "a", id: "id", schema, relations, writeOnly: ["titel"] }) // error: titel
Resource.make("a", { table: "a", id: "id", schema, relations, criteria: { sort: ["titel"] } }) // error: titel
Resource.make("a", { table: "a", id: "id", schema, relations, rulesFor: { craete: [] } }) // error: craete
Resource.make("a", { table: "a", id: "id", schema, relations, scope: Effect.succeed({ titel: "a" }) }) // error: titel
Resource.make("a", { table: "a", id: "id", schema, relations, scope: Effect.succeed({ title: 5 }) }) // error: title
Resource.make("a", { table: "a", schema, relations }) // error: 'id'

const search = Action.make("search", { input: { criteria: Criteria.of(schema) }, execute: () => Effect.void })
void search({ criteria: { where: { titel: "a" } } }) // error: titel
