/** What one way of reaching an action takes, gives and promises. */
import * as Record from "effect/Record"
import type * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import type { Http } from "../../adapters/http/index.ts"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import { describeError, getOutputKind, isStrict } from "../../core/toolkit/actions/describe.ts"
import { findDurable } from "../../core/toolkit/actions/durable.ts"
import { builtInErrors, findStreaming, listColumns } from "../../core/toolkit/schemas.ts"
import { describeInput, describeType, makeUnion, sortBy } from "./describeType.ts"
import type { Entry, Type } from "./format.ts"

type Suspended = Map<SchemaAST.AST, string>

const listGiven = (names: ReadonlyArray<string | false | undefined>): Array<string> =>
  names.filter((name) => typeof name === "string").sort()

const listMembers = (type: Type): ReadonlyArray<Type> => (type.kind === "union" ? (type.of ?? []) : [type])

/** Every client knows the built-in errors, declared or not. */
const describeErrors = ({ name, errors }: Action.Any, suspended: Suspended): Entry["errors"] => {
  const known = new Set<Schema.Constraint>(builtInErrors)
  const own = [...new Set(errors)].filter((error) => !known.has(error))
  const byTag = new Map<string, Entry["errors"][string]>()
  for (const error of sortBy(own, (each) => describeError(each).tag ?? "")) {
    const { status } = describeError(error)
    for (const type of listMembers(describeType(error, { name, suspended }))) {
      const tag = String(type.fields?._tag?.value ?? "untagged")
      const other = byTag.get(tag)
      const key = other && other.status !== status ? `${tag} ${status}` : tag
      const earlier = byTag.get(key)
      byTag.set(key, { status, type: earlier ? makeUnion([earlier.type, type]) : type })
    }
  }
  return Object.fromEntries(sortBy(byTag, ([tag]) => tag))
}

const describeOutput = (action: Action.Any, suspended: Suspended): Type | undefined => {
  const kind = getOutputKind(action)
  if (kind === "none" || kind === "bytes") return undefined
  const streaming = findStreaming(action)
  const type = describeType(streaming?.item ?? action.output, { name: action.name, suspended })
  if (!streaming?.isUnknown) return type
  // A subscriber skips an event that it does not know, as it does a field.
  const events = listMembers(type).map(({ fields }) => [String(fields?.event?.value), fields?.payload] as const)
  const payloads = sortBy(events, ([name]) => name).map(([name, payload]) => [
    name,
    { kind: "object", fields: payload?.fields ?? {} },
  ])
  return { kind: "object", fields: Object.fromEntries(payloads) }
}

/** The form in which the result comes. */
const listForms = (action: Action.Any): Array<string> => {
  const streaming = findStreaming(action)
  if (!streaming) return ["a single answer"]
  if (!streaming.item) return [`bytes of ${streaming.contentType}`]
  const columns = streaming.file ? listColumns("Snapshot.make", streaming.item) : []
  const places = columns.map(({ name }, index) => `${name} as column ${index + 1} of a CSV file`)
  return ["a stream of items", ...places]
}

export const describeAction = (action: Action.Any, suspended: Suspended): Entry => {
  const { name, authentication, hints } = Adapter.describe(action)
  const input = describeInput(action.input, { name, suspended })
  const output = describeOutput(action, suspended)
  const needs = listGiven([
    authentication === "required" && "a user",
    hints.idempotencyKeyRequired && "an idempotency key",
    isStrict(action) && "input with no unknown field",
  ])
  const offers = listGiven([...listForms(action), hints.idempotencyKey && "idempotency keys"])
  return { action: name, needs, offers, input, ...(output && { output }), errors: describeErrors(action, suspended) }
}

export const describeJob = (action: Action.Any, suspended: Suspended): Entry => {
  const entry = describeAction(action, suspended)
  return { ...entry, offers: listGiven([...entry.offers, findDurable(action) ? "workflow runs" : "plain jobs"]) }
}

export const describeRoute = (route: Http.Route, { token }: Http.ApiOptions, suspended: Suspended): Entry => {
  const entry = describeAction(route.action, suspended)
  const status = route.status ?? (getOutputKind(route.action) === "none" ? 204 : 200)
  const tokens = [
    "sign-in by a bearer token",
    token?.scheme && `sign-in by the scheme ${token.scheme}`,
    token?.header && `sign-in by the header ${token.header.toLowerCase()}`,
    token?.cookie && `sign-in by the cookie ${token.cookie}`,
  ]
  const offers = listGiven([
    ...entry.offers,
    `the status ${status}`,
    route.body ? "a body of its own" : "the result as its body",
    ...Object.keys(route.headers ?? {}).map((name) => `the header ${name.toLowerCase()}`),
    ...(route.authenticate === false ? ["calls with a stale token"] : tokens),
  ])
  const needs = listGiven([...entry.needs, route.verify && "a signature"])
  return { ...entry, needs, offers, input: withoutHidden(entry.input) }
}

export const withoutHidden = (input: Type): Type => ({
  ...input,
  fields: Record.filter(input.fields ?? {}, ({ hidden }) => !hidden),
})
