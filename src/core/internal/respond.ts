/** The last stage: a result or a failure, through its handler, to what an adapter writes. */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import { ErrorHandler } from "../ErrorHandler.ts"
import { ResponseHandler } from "../ResponseHandler.ts"
import type { Intent } from "./call.ts"
import type { Definition } from "./definition.ts"
import { toFailure } from "./failure.ts"
import { formatIssue, issuesOf } from "./issues.ts"
import { problemDetails } from "./problem.ts"
import type { Failure, Response } from "./response.ts"

export interface Outcome extends Response {
  readonly requestId: string
  /** Set when the call failed, whatever status the ErrorHandler chose. */
  readonly failure: Failure | undefined
  /** A file to send in place of `body`. */
  readonly download: Intent["download"]
}

const bodiless = new Set([204, 205, 301, 302, 303, 304, 307, 308])

export const encodeOutput = (definition: Definition, result: unknown): Effect.Effect<Schema.Json | undefined> =>
  definition.output.ast._tag === "Void" || definition.output.ast._tag === "Undefined"
    ? Effect.undefined
    : (Effect.catchEager(definition.codecs.encodeOutputJson()(result), (issue) =>
        Effect.die(
          new TypeError(`The result does not fit the output schema: ${issuesOf(issue).map(formatIssue).join("; ")}`),
        ),
      ) as Effect.Effect<Schema.Json>)

export const respond = (
  definition: Definition,
  result: unknown,
  { status, headers, download }: Intent,
  requestId: string,
  context: string | undefined,
): Effect.Effect<Outcome> => {
  if (download) {
    return Effect.succeed({ status: status ?? 200, headers, body: undefined, requestId, failure: undefined, download })
  }
  const encoded = status !== undefined && bodiless.has(status) ? Effect.undefined : encodeOutput(definition, result)
  return Effect.flatMapEager(encoded, (value) =>
    ResponseHandler.use(({ handle }) =>
      Effect.mapEager(
        handle({ value, status: status ?? (value === undefined ? 204 : 200), headers, context }),
        ({ status, headers, body }) => ({ status, headers, body, requestId, failure: undefined, download: undefined }),
      ),
    ),
  )
}

const failed = (response: Response, failure: Failure): Outcome => ({
  ...response,
  requestId: failure.requestId,
  failure,
  download: undefined,
})

export const respondToFailure = (
  cause: Cause.Cause<unknown>,
  declared: ReadonlyArray<Schema.Constraint>,
  context: string | undefined,
): Effect.Effect<Outcome> =>
  Effect.flatMap(toFailure(cause, declared, context), (failure) =>
    Effect.map(
      ErrorHandler.use(({ handle }) => handle(failure)),
      (response) => failed(response, failure),
    ),
  )

/** For when the ErrorHandler itself breaks: the caller still gets an answer. */
export const respondPlainly = (cause: Cause.Cause<unknown>): Effect.Effect<Outcome> =>
  Effect.map(toFailure(cause, [], undefined), (failure) => failed(problemDetails(failure), failure))
