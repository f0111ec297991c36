/** What a new way in is built from. An adapter reads a request, hands it to `Adapter.call`, and writes the outcome. */
declare module "./Adapter.ts" {}

import * as Cause from "effect/Cause"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Action from "./Action.ts"
import { checkRuns } from "./internal/action/contract.ts"
import { getDefinition } from "./internal/action/definition.ts"
import * as description from "./internal/action/describe.ts"
import type * as field from "./internal/action/field.ts"
import type { UserLike } from "./internal/call/context.ts"
import { runCall } from "./internal/call/pipeline.ts"
import type { CallRequest } from "./internal/call/request.ts"
import type * as sources from "./internal/input/sources.ts"
import * as respond from "./internal/output/respond.ts"

/** One place that input came from: JSON, text parameters or files. */
export type Source = sources.Source

/** The answer to a call, for an adapter to write in its transport's form. */
export interface Outcome extends respond.Outcome {}

/** What `describe` gives. */
export interface Description extends description.Description {}

/** An input field that a caller outside may set. */
export interface Field extends field.Field {}

/** What an adapter hands to `call`. */
export interface Request<U = never> extends CallRequest<U> {}

/**
 * Runs an action as the outermost call: authenticates, decodes, runs the stages, and presents the result or failure.
 * Write the outcome, then close the Scope. That frees what a download or a stream still holds, and runs the deferred work.
 */
export const call = <T extends Action.Any, U extends UserLike<U> = never>(
  action: T,
  request: Request<U>,
): Effect.Effect<Outcome, never, Action.Services<T> | Scope.Scope> =>
  runCall(getDefinition(action), request as Request) as Effect.Effect<Outcome>

/** Answers a request that reaches no action, such as an unknown name, through the ErrorHandler. */
export const refuse = (error: unknown, request: Pick<Request, "transport" | "requestId">): Effect.Effect<Outcome> =>
  respond.respondOutsideCall(Cause.fail(error), request)

/**
 * Makes a map of actions by name. It throws on a contract, if a name is used twice, or if an action's input cannot be
 * read from outside.
 */
export const index = <T extends Action.Any>(actions: Iterable<T>): ReadonlyMap<string, T> => {
  const byName = new Map<string, T>()
  for (const action of actions) {
    const { name, codecs, checkAtStart } = checkRuns(getDefinition(action))
    if (byName.has(name)) throw new Error(`Two actions are named "${name}"`)
    checkAtStart?.()
    codecs.fields()
    byName.set(name, action)
  }
  return byName
}

/**
 * Tells what an adapter needs to know to offer an action: its name, hints, visible fields, kind of output and errors,
 * with their JSON Schemas.
 *
 * @example
 * ```ts
 * import { Action, Adapter } from "stagecraft"
 *
 * declare const createTodo: Action.Any
 *
 * const required = Adapter.describe(createTodo).input.fields.filter((field) => !field.optional)
 * ```
 */
export const describe = (action: Action.Any): Description => description.describe(getDefinition(action))
