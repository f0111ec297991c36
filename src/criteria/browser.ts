export * as Criteria from "./CriteriaBrowser.ts"
export { CriteriaBuilder } from "./CriteriaBuilder.ts"
