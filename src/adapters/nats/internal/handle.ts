/** A node's side of one call: from the request's text to the response's. */
import * as Clock from "effect/Clock"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Action from "../../../core/Action.ts"
import * as Adapter from "../../../core/Adapter.ts"
import { type InvalidInput, type TooLarge, Unavailable } from "../../../core/errors.ts"
import { parseBakedJson } from "../../../core/toolkit/baked.ts"
import { serializeMessage } from "../../../core/toolkit/client.ts"
import { invalidAt } from "../../../core/toolkit/input.ts"
import type { Request, Response } from "./connection.ts"
import { deadlockMessage, withoutDeadlock } from "./deadlock.ts"

export const errorText = (error: InvalidInput | TooLarge | Unavailable): string => {
  const { _tag, message } = error
  return JSON.stringify({
    version: 1,
    message,
    error: { _tag, message, ...("issues" in error && { issues: error.issues }) },
    requestId: "",
  })
}

const parse = (action: Action.Any, text: string): Effect.Effect<Request, InvalidInput> => {
  let request: Request | null
  try {
    request = JSON.parse(text) as Request | null
  } catch {
    return Effect.fail(invalidAt([], "The message is not JSON"))
  }
  if (request?.version !== 1) return Effect.fail(invalidAt(["version"], "This release reads format version 1 alone"))
  const { timeout, key } = request
  return Effect.flatMapEager(parseBakedJson(request.call), (call) =>
    call.action === action.name && typeof (timeout ?? 0) === "number" && typeof (key ?? "") === "string"
      ? Effect.succeed(request)
      : Effect.fail(invalidAt([], `Expected a call of ${action.name}`)),
  )
}

const run = (
  action: Action.Any,
  { call, timeout, key }: Request,
): Effect.Effect<Adapter.Outcome, never, Scope.Scope> => {
  const until = (deadline: number | undefined): Effect.Effect<Adapter.Outcome, never, Scope.Scope> =>
    Adapter.call(action, {
      transport: "nats",
      baked: call,
      deadline,
      idempotencyKey: key,
    }) as Effect.Effect<Adapter.Outcome>
  return timeout === undefined
    ? until(undefined)
    : Effect.flatMap(Clock.currentTimeMillis, (now) => until(now + timeout))
}

const responseOf = ({ value, failure, requestId }: Adapter.Outcome): Response =>
  failure ? { version: 1, message: failure.message, error: failure.error, requestId } : { version: 1, value }

/** From a request's text to its response's. */
export const handleRequest = (
  action: Action.Any,
  text: string,
  most: number,
): Effect.Effect<string, never, Scope.Scope> =>
  Effect.catch(
    Effect.flatMapEager(parse(action, text), (request) =>
      Effect.flatMap(run(action, request), (outcome) => serializeMessage(responseOf(outcome), most)),
    ),
    (error) =>
      Effect.as(Effect.logWarning(`A remote call of ${action.name} is refused`, error.message), errorText(error)),
  )

/** The same for a caller in this process, whose transaction may hold the connection that the action needs. */
export const handleOwnRequest = (
  action: Action.Any,
  text: string,
  most: number,
  caller: Context.Context<never>,
): Effect.Effect<string, never, Scope.Scope> => {
  let refusal: Unavailable | undefined
  // A defect, so that the action does not take it for the database's answer and go on.
  const refuse = (): never => {
    refusal = new Unavailable({ message: deadlockMessage(action.name) })
    throw refusal
  }
  return Effect.map(withoutDeadlock(handleRequest(action, text, most), caller, refuse), (response) =>
    refusal ? errorText(refusal) : response,
  )
}
