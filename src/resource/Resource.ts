/** Ordinary actions over a SQL table: list, find, count, get, create, insert, update, replace and remove. */
export { make } from "./make.ts"
export { type BelongsTo, belongsTo, hasMany, type ManyToMany, manyToMany, type ToMany } from "./relations.ts"
export { type ReadOnlyStore, type Store, store } from "./store.ts"
export type { Row } from "./spec.ts"
export type { ReadOnlyResource, Resource } from "./types.ts"
