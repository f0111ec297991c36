/** Failures on their way to a caller, for what an adapter has to answer by itself. */
export { flattenIssue } from "../internal/input/issues.ts"
export { envelopeHeader } from "../internal/output/envelope.ts"
export { builtInErrors } from "../internal/output/builtInErrors.ts"
export { isClientError, toFailure, TransportError } from "../internal/output/failure.ts"
export {
  type DetailedOutcome,
  observeWriteFailure,
  presentLateFailure,
  respondOutsideCall,
} from "../internal/output/respond.ts"
