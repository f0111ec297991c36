export { optionalLimits } from "../internal/optionalLimits.ts"
