/** From the error of an answer to the error that the client fails with. */
import type * as Effect from "effect/Effect"
import type * as Action from "../../../../core/Action.ts"
import { failWith, readFields } from "../../../shared/clientError.ts"
import { codes } from "../protocol.ts"

/** Any other code is a status already. */
const statuses: Readonly<Record<number, number>> = { [codes.method]: 404, [codes.params]: 400 }

export const failWithError = (
  action: Action.Any,
  json: unknown,
  readError: ((body: unknown) => unknown) | undefined,
): Effect.Effect<never, unknown> => {
  const { code, message, data } = readFields(json)
  const status = statuses[Number(code)] ?? Number(code)
  const text = typeof message === "string" ? message : `The server answered ${String(code)}`
  return failWith(action, { status, body: data, message: text }, readError)
}
