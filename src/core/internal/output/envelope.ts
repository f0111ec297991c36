/** The forms of Google's JSON style guide. */
import * as Predicate from "effect/Predicate"
import { formatPath, flattenIssue } from "../input/issues.ts"
import type { Failure, Response, Result } from "./response.ts"

/** Tells a client that the body is an envelope. */
export const envelopeHeader = "x-api-version"

const head = (apiVersion: string, context: string | undefined): object => ({
  apiVersion,
  ...(context !== undefined && { context }),
})

export const envelopeResult = (apiVersion: string, { value, status, headers, context }: Result): Response => {
  if (value === undefined) return { status, headers, body: undefined }
  const member = Array.isArray(value) ? "items" : "value"
  const data = Predicate.isObject(value) ? value : { [member]: value }
  return { status, headers: { ...headers, [envelopeHeader]: apiVersion }, body: { ...head(apiVersion, context), data } }
}

export const envelopeFailure = (apiVersion: string, failure: Failure): Response => {
  const { status, headers, message, error, requestId, stack, context } = failure
  const issues = flattenIssue(error)
  const errors = issues.map((issue) => ({
    reason: error?._tag,
    location: formatPath(issue.path),
    message: issue.message,
  }))
  return {
    status,
    headers,
    body: {
      ...head(apiVersion, context),
      error: {
        code: status,
        message,
        ...(errors.length > 0 && { errors }),
        ...(error && { details: error }),
        requestId,
        ...(stack !== undefined && { stack }),
      },
    },
  }
}
