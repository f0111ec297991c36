/** List queries as an input field, with one meaning on every back end. */
declare module "./Criteria.ts" {}

export { toPage } from "./array.ts"
export { type Mongo, toMongo } from "./mongo.ts"
export { type Field, of, type Options } from "./of.ts"
export { page } from "./page.ts"
export { type Sql, toSql } from "./sql.ts"
export type { Criteria, Input, Page, Where } from "./types.ts"
