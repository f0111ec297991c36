/** `Criteria` as a bundle for browsers has it: with no SQL. */
export { serverOnly as toSql } from "../shared/serverOnly.ts"
export { toPage } from "./array.ts"
export { toMongo } from "./mongo.ts"
export { of } from "./of.ts"
