/** `Resource` as a bundle for browsers has it: contracts and their relations, and no SQL. */
export {
  serverOnly as implement,
  serverOnly as make,
  serverOnly as store,
  serverOnly as verify,
  serverOnly as VerifyError,
} from "../shared/serverOnly.ts"
export { contract } from "./contract.ts"
export { belongsTo, hasMany, manyToMany } from "./relations.ts"
