import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import { wholeNumber } from "../shared/options.ts"
import { bindServices } from "./internal/call/services.ts"
import { flattenIssue } from "./internal/input/issues.ts"
import { problemDetails } from "./internal/output/problem.ts"
import type * as response from "./internal/output/response.ts"

/** The service that gives a failure its status, headers and body. The default is RFC 9457 problem details. */
export interface ErrorHandler {
  /** Which built-in form it is, for API docs. A handler of your own has none. */
  readonly style?: "problem" | "envelope"
  /** For API docs: the body that a handler of your own gives. Without it they leave the form open. */
  readonly schema?: Schema.Constraint | undefined
  /** Another status for one of ours, such as `{ 400: 422 }`. The handler gets it, and API docs list it. */
  readonly statuses?: Readonly<Record<number, number>> | undefined
  /** Makes the response for a failure, which is already masked and logged. */
  readonly handle: (failure: ErrorHandler.Failure) => Effect.Effect<response.Response>
}

export declare namespace ErrorHandler {
  /** Why a call failed. All but `cause` is safe to send. */
  interface Failure extends response.Failure {}
}

interface WithIssues {
  /** What is wrong with each field of an `InvalidInput`. Empty for any other error. */
  readonly issues: ReadonlyArray<{
    /** The keys and indexes that lead to the field. */
    readonly path: ReadonlyArray<string | number>
    /** What is wrong with the field. */
    readonly message: string
  }>
}

const reference = Context.Reference<ErrorHandler>("stagecraft/ErrorHandler", {
  defaultValue: () => ({ style: "problem", handle: (failure) => Effect.succeed(problemDetails(failure)) }),
})

const layer = <R = never>(
  handle: (failure: ErrorHandler.Failure & WithIssues) => Effect.Effect<response.Response, never, R>,
  options?: Pick<ErrorHandler, "schema" | "statuses">,
): Layer.Layer<never, never, R> => {
  const { schema, statuses = {} } = options ?? {}
  for (const status of Object.values(statuses)) wholeNumber("ErrorHandler.layer", "each of statuses", status, 400, 599)
  return Layer.effect(
    reference,
    Effect.map(bindServices(handle), (handle) => ({
      handle: (failure: ErrorHandler.Failure) =>
        handle({ ...failure, status: statuses[failure.status] ?? failure.status, issues: flattenIssue(failure.error) }),
      schema,
      statuses,
    })),
  )
}

/** The service that gives a failure its status, headers and body. The default is RFC 9457 problem details. */
export const ErrorHandler: Context.Reference<ErrorHandler> & {
  /**
   * Presents failures with a function of your own. It gets each one already masked and logged.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { ErrorHandler } from "stagecraft"
   *
   * const Errors = ErrorHandler.layer(({ status, headers, message }) =>
   *   Effect.succeed({ status, headers, body: { error: message } }),
   * )
   * ```
   */
  readonly layer: typeof layer
} = Object.assign(reference, { layer })
