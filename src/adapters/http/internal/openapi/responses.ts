/** The responses of one operation, in the form that its handlers give them. */
import type { JsonSchema } from "effect/JsonSchema"
import type * as Schema from "effect/Schema"
import type * as Adapter from "../../../../core/Adapter.ts"
import type { ErrorHandler } from "../../../../core/ErrorHandler.ts"
import { Forbidden, InvalidInput, NotFound, TooLarge, Unauthorized } from "../../../../core/errors.ts"
import type { ResponseHandler } from "../../../../core/ResponseHandler.ts"
import {
  describeError,
  docsNameKey,
  getOutputShape,
  listNestedFields,
  getShape,
  toJsonSchema,
} from "../../../../core/toolkit/actions/describe.ts"
import { findFileType } from "../../../../core/toolkit/actions/fileForm.ts"
import { builtInErrors } from "../../../../core/toolkit/outcome.ts"
import { statusTitles } from "../../../../shared/http.ts"
import type { ApiOptions } from "../../api.ts"
import type { Method, Route } from "../../route.ts"
import { etagHeader, hasEtag, takesIfMatch } from "./headers.ts"
import { pascalCase, type Schemas } from "./schemas.ts"

interface Operation {
  readonly route: Route
  readonly method: Method
  readonly options: ApiOptions
  readonly hasBody: boolean
  /** Its path has a parameter. */
  readonly hasId: boolean
  readonly description: Adapter.Description
  /** The action's name without its last word. */
  readonly group: string
  readonly schemas: Schemas
  /** The document's shared responses, which this adds to. */
  readonly failures: Record<string, object>
  readonly result: ResponseHandler
  readonly error: ErrorHandler
}

const text = { type: "string" }
const object = (required: Record<string, JsonSchema>, optional: Record<string, JsonSchema> = {}): JsonSchema => ({
  type: "object",
  properties: { ...required, ...optional },
  required: Object.keys(required),
})

const envelope = (members: Record<string, JsonSchema>): JsonSchema =>
  object({ apiVersion: text, ...members }, { context: text })

const describeData = (schema: JsonSchema, schemas: Schemas): JsonSchema => {
  const { anyOf, type } = schemas.resolve(schema) as { anyOf?: Array<JsonSchema>; type?: string }
  if (anyOf) return { anyOf: anyOf.map((member) => describeData(member, schemas)) }
  if (type === undefined) return { type: "object" }
  return type === "object" ? schema : object({ [type === "array" ? "items" : "value"]: schema })
}

const describeFile = (action: Operation["route"]["action"]): JsonSchema => {
  const names = listNestedFields(getOutputShape(action)).map(({ name }) => name)
  return { type: "string", format: "binary", description: `A file with the columns ${names.join(", ")}` }
}

const describeContent = ({ route, description, group, schemas, result }: Operation): object | undefined => {
  const { output } = description
  const owner = pascalCase(description.name)
  const named = (original: JsonSchema): JsonSchema => {
    const schema = schemas.add(original, getOutputShape(route.action), owner)
    const name = route.action.output.ast.annotations?.[docsNameKey]
    return typeof name === "string" ? schemas.share(schema, name) : schemas.share(schema, `${owner}Output`, group)
  }
  if (output.kind === "stream") {
    const fileType = findFileType(route.action)
    // One type alone, since a generated client would ask for one and parse another.
    if (fileType) return { [fileType]: { schema: describeFile(route.action) } }
    const schema = named(output.jsonSchema)
    return { "application/x-ndjson": { schema }, "text/event-stream": { schema } }
  }
  if (output.kind === "bytes")
    return { [output.contentType.replace(/;.*/, "")]: { schema: { type: "string", format: "binary" } } }
  if (route.body || !(result.style ?? result.schema)) return { "application/json": { schema: {} } }
  if (output.kind === "none" || route.status === 204) return undefined
  if (result.schema) {
    const body = result.schema(route.action.output as Schema.Top)
    const schema = schemas.add(toJsonSchema(body), getShape(body), owner)
    return { "application/json": { schema: schemas.share(schema, `${owner}Body`, group) } }
  }
  const schema = named(output.jsonSchema)
  if (result.style === "bare") return { "application/json": { schema } }
  const wrapped = envelope({ data: describeData(schema, schemas) })
  return { "application/json": { schema: schemas.share(wrapped, `${owner}Envelope`, group) } }
}

const describeFailure = (
  { schemas, error: { style, schema: own } }: Operation,
  errors: ReadonlyArray<Schema.Constraint>,
): object => {
  if (own) {
    const schema = schemas.share(schemas.add(describeError(own).jsonSchema, getShape(own), "Failure"), "Failure")
    return { "application/json": { schema } }
  }
  if (!style) return { "application/json": { schema: {} } }
  const nameError = (error: (typeof errors)[number]): string => pascalCase(describeError(error).tag ?? "Error")
  const tags = errors.map(nameError)
  const members = errors.map((error) => schemas.add(describeError(error).jsonSchema, getShape(error), nameError(error)))
  const error = members.length > 1 ? { anyOf: members } : (members[0] ?? object({ _tag: text }))
  const status = { type: "integer" }
  if (style === "problem") {
    const schema = object({ type: text, status, requestId: text }, { title: text, detail: text, error, stack: text })
    return { "application/problem+json": { schema: schemas.share(schema, `${tags.join("Or")}Problem`) } }
  }
  const issues = { type: "array", items: object({ reason: text, location: text, message: text }) }
  const inner = object(
    { code: status, message: text, requestId: text },
    { errors: issues, details: error, stack: text },
  )
  return { "application/json": { schema: schemas.share(envelope({ error: inner }), `${tags.join("Or")}Failure`) } }
}

/** Most operations fail in the same few ways, so each is written once. */
const sharedFailure = (operation: Operation, title: string, errors: ReadonlyArray<Schema.Constraint>): object => {
  const { failures } = operation
  const response = { description: title, content: describeFailure(operation, errors) }
  const isTaken = (name: string): boolean =>
    name in failures && JSON.stringify(failures[name]) !== JSON.stringify(response)
  let name = pascalCase(title)
  for (let count = 2; isTaken(name); count++) name = `${pascalCase(title)}${count}`
  failures[name] = response
  return { $ref: `#/components/responses/${name}` }
}

/** The built-in errors need no declaring, so these are the ones that an operation of its form is likely to give. */
const listImpliedErrors = ({ route, description, hasBody, hasId }: Operation): ReadonlyArray<Schema.Constraint> => [
  InvalidInput,
  ...(description.authentication === "none" && !route.verify ? [] : [Unauthorized, Forbidden]),
  ...(hasId ? [NotFound] : []),
  ...(hasBody ? [TooLarge] : []),
]

/** The statuses of HTTP's own, which no action declares. */
const listTransportStatuses = ({ route, method, options, hasBody }: Operation): ReadonlyArray<number> => [
  ...(takesIfMatch(route, method, options) ? [412] : []),
  ...(hasBody ? [415] : []),
]

export const describeResponses = (operation: Operation): Record<string, object> => {
  const { route, method, options } = operation
  const content = describeContent(operation)
  const headers = hasEtag(route, method, options) ? etagHeader : undefined
  const listed = [...listImpliedErrors(operation), ...route.action.errors]
  const listSent = (status: number): number => operation.error.statuses?.[status] ?? status
  const findStatus = (error: Schema.Constraint): number => listSent(describeError(error).status)
  const statuses = listed.map(findStatus)
  // A built-in error needs no declaring, so it may share a status with one that is declared.
  const errors = new Set([...listed, ...builtInErrors.filter((error) => statuses.includes(findStatus(error)))])
  const byStatus = Map.groupBy(errors, findStatus)
  for (const status of listTransportStatuses(operation).map(listSent))
    if (!byStatus.has(status)) byStatus.set(status, [])
  return {
    [route.status ?? (content ? 200 : 204)]: { description: "Success", headers, content },
    ...(headers && method === "GET" && { 304: { description: "If-None-Match has the current ETag" } }),
    // A Reply is made at run time, so it may bring another status.
    ...(route.status === undefined && {
      "2XX": {
        description: "Another success",
        content: content ?? { "*/*": { schema: { type: "string", format: "binary" } } },
      },
    }),
    ...Object.fromEntries(
      [...byStatus].map(([status, group]) => [
        status,
        sharedFailure(operation, statusTitles[status] ?? "Failure", group),
      ]),
    ),
    default: sharedFailure(operation, "Any other failure", []),
  }
}
