/** Failures, between our tagged errors and Moleculer's, which have a `code`, a `type` and `data`. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import type * as Action from "../../../core/Action.ts"
import type * as Adapter from "../../../core/Adapter.ts"
import { InternalError } from "../../../core/InternalError.ts"
import { decodeError } from "../../../core/toolkit/client.ts"
import type { Failed } from "../../../remote/network.ts"
import { type Packet, quote } from "./packets.ts"

type Failure = Pick<NonNullable<Adapter.Outcome["failure"]>, "status" | "message" | "error" | "requestId">

const retryableStatuses = [429, 503, 504]

const nameClass = (status: number): string => {
  if (retryableStatuses.includes(status)) return "MoleculerRetryableError"
  return status < 500 ? "MoleculerClientError" : "MoleculerError"
}

/** Moleculer makes an instance of the class that `name` names. */
export const writeError = ({ status, message, error, requestId }: Failure, nodeID: string): object => {
  const { _tag: type, ...data } = error ?? { _tag: "InternalError", requestId }
  const retryable = retryableStatuses.includes(status)
  return { name: nameClass(status), message, code: status, type, data, retryable, nodeID }
}

const tagsByCode: Readonly<Record<number, string>> = {
  400: "InvalidInput",
  401: "Unauthorized",
  403: "Forbidden",
  404: "NotFound",
  409: "Conflict",
  413: "TooLarge",
  422: "InvalidInput",
  429: "RateLimited",
  503: "Unavailable",
  504: "Timeout",
  514: "Timeout",
}

/** These have the code 404, but say nothing of what the call asked for. */
const missingServiceTypes: ReadonlyArray<unknown> = ["SERVICE_NOT_FOUND", "SERVICE_NOT_AVAILABLE"]

export const writeNotServed = (action: string, nodeID: string): object => ({
  name: "ServiceNotFoundError",
  message: `The node ${quote(nodeID)} does not serve ${quote(action)}`,
  code: 404,
  type: "SERVICE_NOT_FOUND",
  data: { action, nodeID },
  retryable: true,
  nodeID,
})

/** Whether the node itself lacks the action, and not one that the action has called. */
export const isNotServed = ({ error, sender }: Packet<"RES">, action: string): boolean =>
  Predicate.isObject(error) &&
  missingServiceTypes.includes(error.type) &&
  Predicate.isObject(error.data) &&
  error.data.action === action &&
  error.data.nodeID === sender

/** A validator names a field as `lines[0].sku`. */
const readIssues = (data: unknown): Array<object> =>
  (Array.isArray(data) ? data : []).filter(Predicate.isObject).map(({ field, message }) => ({
    path: Array.from(Predicate.isString(field) ? field.matchAll(/\[(\d{1,9})\]|[^.[\]]+/g) : [], ([key, index]) =>
      index === undefined ? key : Number(index),
    ),
    message: Predicate.isString(message) ? message : "Invalid",
  }))

/** What the error may be here, in JSON, the most exact first. */
const listReadings = ({ name, message, code, type, data }: Readonly<Record<string, unknown>>): Array<object> => {
  const fields = { message, ...(Predicate.isObject(data) && data) }
  const tag = missingServiceTypes.includes(type) ? "Unavailable" : tagsByCode[Predicate.isNumber(code) ? code : 500]
  return [
    { ...fields, _tag: type },
    { ...fields, _tag: name },
    { _tag: tag, message, ...(tag === "InvalidInput" && { issues: readIssues(data) }) },
  ]
}

/** Gives a declared or built-in error. Any other is logged and masked, since its message may hold anything. */
export const readError = Effect.fnUntraced(function* (
  action: Action.Any,
  sent: unknown,
  node: string,
  requestId: string,
): Effect.fn.Return<Failed> {
  const error = Predicate.isObject(sent) ? sent : {}
  for (const reading of listReadings(error)) {
    const decoded = yield* Effect.flip(decodeError(action, reading, "", "")).pipe(Effect.orDie)
    if (!(decoded instanceof InternalError)) return { message: "", error: reading as Schema.JsonObject, requestId }
  }
  const { name, message, code, type } = error
  yield* Effect.logError(
    `${action.name} failed on the node ${quote(node)} with an error that its contract does not declare`,
    { name, message, code, type },
  ).pipe(Effect.annotateLogs({ requestId }))
  return { message: "Internal error", requestId }
})
