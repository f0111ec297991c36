/** Problems with input, each at its path. */
import { isArrayNonEmpty } from "effect/Array"
import type * as SchemaAST from "effect/SchemaAST"
import * as SchemaIssue from "effect/SchemaIssue"
import { InvalidInput } from "../../errors.ts"
import type { Failure } from "../output/response.ts"
import { describeUnknownField } from "./unknownFields.ts"

type PublicIssue = InvalidInput["issues"][number]
export type IssuePath = PublicIssue["path"]

export interface Issue extends PublicIssue {
  /**
   * For the issues that code acts on. "unstorable" is a value that its schema allows, but that no column can hold.
   * "ambiguous" is one whose JSON would be read as another value. "unknown" is a name that the caller may not give.
   */
  readonly tag?: "unstorable" | "ambiguous" | "unknown" | undefined
}

/** An issue that has no place yet. */
export type Problem = Omit<Issue, "path">

// A megabyte of wrong items must not become a far larger answer.
export const mostListed = 1000
const mostInMessage = 10

const formatKey = (key: IssuePath[number], index: number): string => {
  if (typeof key === "number") return `[${key}]`
  return index === 0 ? key : `.${key}`
}

export const formatPath = (path: IssuePath): string => path.map(formatKey).join("")

export const formatIssue = ({ path, message }: Issue): string =>
  path.length === 0 ? message : `${formatPath(path)}: ${message}`

export const invalid = (issues: ReadonlyArray<Issue>): InvalidInput => {
  const lines = issues.slice(0, mostInMessage).map(formatIssue)
  const rest = Math.min(issues.length, mostListed) - mostInMessage
  if (rest > 0) lines.push(`and ${issues.length >= mostListed ? "at least " : ""}${rest} more`)
  const isUnstorable = issues.length > 0 && issues.every(({ tag }) => tag === "unstorable")
  return new InvalidInput({
    message: lines.join("; "),
    issues: issues.slice(0, mostListed).map(({ path, message }) => ({ path, message })),
    ...(isUnstorable && { unstorable: true }),
  })
}

export const invalidAt = (path: IssuePath, message: string): InvalidInput => invalid([{ path, message }])

/** The same error, for input that is one part of a larger one. */
export const invalidBelow = (key: string | number, { issues, unstorable }: InvalidInput): InvalidInput =>
  invalid(issues.map(({ path, message }) => ({ path: [key, ...path], message, tag: unstorable && "unstorable" })))

const tagKey = "~stagecraft/tag"

const format = SchemaIssue.makeFormatterStandardSchemaV1({
  leafHook: (leaf) =>
    leaf._tag === "MissingKey"
      ? (leaf.annotations?.messageMissingKey ?? "Required")
      : SchemaIssue.defaultLeafHook(leaf),
})

const toKey = (key: unknown): string | number => (typeof key === "number" ? key : String(key as string | symbol))

/** Effect's formatter gives the words. It would drop the tags, so the tree is walked here. */
export const listIssues = (issue: SchemaIssue.Issue, at: IssuePath = []): Array<Issue> => {
  if (issue._tag === "Pointer") return listIssues(issue.issue, [...at, ...issue.path.map(toKey)])
  if (issue._tag === "Encoding") return listIssues(issue.issue, at)
  if ("issues" in issue && issue.issues.length > 0) return issue.issues.flatMap((each) => listIssues(each, at))
  if (issue._tag === "UnexpectedKey" && issue.ast._tag === "Objects" && issue.ast.indexSignatures.length === 0) {
    const known = issue.ast.propertySignatures.map(({ name }) => String(name))
    const own = issue.ast.annotations?.messageUnexpectedKey
    return [{ path: at, message: typeof own === "string" ? own : describeUnknownField(String(at.at(-1)), known) }]
  }
  const tag = issue._tag === "InvalidValue" ? (issue.annotations?.[tagKey] as Issue["tag"]) : undefined
  return format(issue).issues.map(({ path = [], message }) => ({ path: [...at, ...path.map(toKey)], message, tag }))
}

export const toLeaf = ({ message, tag }: Problem): SchemaIssue.Issue =>
  new SchemaIssue.InvalidValue({ message, [tagKey]: tag })

/** For a decoder of our own, inside a schema. */
export const toSchemaIssue = (ast: SchemaAST.AST, issues: ReadonlyArray<Issue>): SchemaIssue.Issue => {
  const pointers = issues.slice(0, mostListed).map((issue) => new SchemaIssue.Pointer(issue.path, toLeaf(issue)))
  return isArrayNonEmpty(pointers) ? new SchemaIssue.Composite(ast, pointers) : new SchemaIssue.InvalidValue()
}

/** Text from a caller, shortened and quoted for an error message. */
export const quote = (name: string): string => JSON.stringify(name.length > 60 ? `${name.slice(0, 60)}…` : name)

/** Those of an error in its JSON form, if it is an `InvalidInput`. */
export const flattenIssue = (error: Failure["error"]): ReadonlyArray<Issue> =>
  error?._tag === "InvalidInput" ? (error.issues as unknown as ReadonlyArray<Issue>) : []

/** The error for stored JSON that a later release wrote. */
export const newerVersionError = (json: unknown): InvalidInput | undefined => {
  const version = (json as { readonly version?: unknown } | null | undefined)?.version
  return typeof version === "number" && version > 1
    ? invalidAt(["version"], `Format version ${version} is newer than this release reads (1)`)
    : undefined
}
