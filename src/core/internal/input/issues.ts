/** Problems with input, each at its path. */
import type * as SchemaAST from "effect/SchemaAST"
import * as SchemaIssue from "effect/SchemaIssue"
import { InvalidInput } from "../../errors.ts"
import type { Failure } from "../output/response.ts"

export type Issue = InvalidInput["issues"][number]
export type IssuePath = Issue["path"]

// A megabyte of wrong items must not become a far larger answer.
const mostListed = 1000
const mostInMessage = 10

/**
 * Issues with a value that its schema allows, but that cannot be stored. They are known by their messages, which is
 * all of an issue that passes through a schema or a transport.
 */
export const unstorableIssues = {
  text: "Expected text without NUL or a lone surrogate",
  misfit: "A value does not fit its column",
}

export const isUnstorable = ({ issues }: InvalidInput): boolean =>
  issues.length > 0 && issues.every(({ message }) => Object.values(unstorableIssues).includes(message))

export const formatPath = (path: IssuePath): string =>
  path.map((key, index) => (typeof key === "number" ? `[${key}]` : index === 0 ? key : `.${key}`)).join("")

export const formatIssue = ({ path, message }: Issue): string =>
  path.length === 0 ? message : `${formatPath(path)}: ${message}`

export const invalid = (issues: ReadonlyArray<Issue>): InvalidInput => {
  const more = issues.length > mostInMessage ? [`and ${issues.length - mostInMessage} more`] : []
  const message = [...issues.slice(0, mostInMessage).map(formatIssue), ...more].join("; ")
  return new InvalidInput({ message, issues: issues.slice(0, mostListed) })
}

export const invalidAt = (path: IssuePath, message: string): InvalidInput => invalid([{ path, message }])

const format = SchemaIssue.makeFormatterStandardSchemaV1()

export const issuesOf = (issue: SchemaIssue.Issue): Array<Issue> =>
  format(issue).issues.map(({ path = [], message }) => ({
    path: path.map((key) => (typeof key === "number" ? key : String(key as string | symbol))),
    message: message === "Missing key" ? "Required" : message,
  }))

/** For a decoder of our own, inside a schema. */
export const toSchemaIssue = (ast: SchemaAST.AST, issues: ReadonlyArray<Issue>): SchemaIssue.Issue => {
  const [first, ...rest] = issues
    .slice(0, mostListed)
    .map(({ path, message }) => new SchemaIssue.Pointer(path, new SchemaIssue.InvalidValue({ message })))
  return new SchemaIssue.Composite(ast, [first!, ...rest])
}

/** Text from a caller, shortened and quoted for an error message. */
export const quote = (name: string): string => JSON.stringify(name.length > 60 ? `${name.slice(0, 60)}…` : name)

/** Those of an error in its JSON form, if it is an `InvalidInput`. */
export const issuesIn = (error: Failure["error"]): ReadonlyArray<Issue> =>
  error?._tag === "InvalidInput" ? (error.issues as unknown as ReadonlyArray<Issue>) : []

/** The error for stored JSON that a later release wrote. */
export const newerVersionError = (json: unknown): InvalidInput | undefined => {
  const version = (json as { readonly version?: unknown } | null | undefined)?.version
  return typeof version === "number" && version > 1
    ? invalidAt(["version"], `Format version ${version} is newer than this release reads (1)`)
    : undefined
}
