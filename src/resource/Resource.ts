/** Ordinary actions over a table: list, find, count, get, create, insert, update, replace and remove. */
declare module "./Resource.ts" {}

export type { Driver } from "../core/toolkit/driver.ts"
export { type Contract, contract, type ReadOnlyContract } from "./contract.ts"
export { implement } from "./implement.ts"
export { make } from "./make.ts"
export {
  type BelongsTo,
  belongsTo,
  hasMany,
  type ManyToMany,
  type ManyToManyContract,
  manyToMany,
  type ToMany,
} from "./relations.ts"
export { type ReadOnlyStore, type Store, store } from "./store.ts"
export type { Row } from "./types/spec.ts"
export type { ReadOnlyResource, Resource } from "./types/actions.ts"
export { verify } from "./verify.ts"
export { VerifyError } from "./engine/verify/error.ts"
