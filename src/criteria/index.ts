export * as Criteria from "./Criteria.ts"
export { CriteriaBuilder } from "./CriteriaBuilder.ts"
