import type { InvalidInput, TooLarge, Unavailable } from "../../core/errors.ts"
import type { Answer } from "../network.ts"

const statuses = { InvalidInput: 400, TooLarge: 413, Unavailable: 503 }

/** The answer to a call that has not reached its action, or whose result cannot be sent. */
export const refuse = (error: InvalidInput | TooLarge | Unavailable): Answer => {
  const { _tag, message } = error
  const status = statuses[_tag]
  const json = { _tag, message, ...("issues" in error && { issues: error.issues }) }
  return { status, requestId: "", failure: { status, message, error: json } }
}
