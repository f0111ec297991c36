/** Failures on their way to a caller, for what an adapter has to answer by itself. */
export { observeWriteFailure } from "../internal/call/writeFailure.ts"
export { issuesIn } from "../internal/input/issues.ts"
export { envelopeHeader } from "../internal/output/envelope.ts"
export { builtInErrors } from "../internal/output/builtInErrors.ts"
export { isClientError, toFailure, TransportError } from "../internal/output/failure.ts"
export {
  choseUsualStatus,
  presentFailure,
  recheckOf,
  respondOutsideCall,
  signedInByHeaders,
} from "../internal/output/respond.ts"
