/** The responses of one operation, in the form that its handlers give them. */
import type { JsonSchema } from "effect/JsonSchema"
import type * as Adapter from "../../../core/Adapter.ts"
import type { ErrorHandler } from "../../../core/ErrorHandler.ts"
import { InvalidInput, Unauthorized } from "../../../core/errors.ts"
import type { ResponseHandler } from "../../../core/ResponseHandler.ts"
import { describeError, type ErrorDescription } from "../../../core/toolkit/describe.ts"
import { builtInErrors } from "../../../core/toolkit/outcome.ts"
import { isConditional } from "../../../core/toolkit/versions.ts"
import { statusTitles } from "../../../shared/http.ts"
import type { Components } from "../../shared/jsonSchema.ts"
import type { Route } from "../route.ts"

interface Operation {
  readonly route: Route
  readonly description: Adapter.Description
  readonly components: Components
  readonly result: ResponseHandler["style"]
  readonly error: ErrorHandler["style"]
}

const text = { type: "string" }
const object = (required: Record<string, JsonSchema>, optional: Record<string, JsonSchema> = {}): JsonSchema => ({
  type: "object",
  properties: { ...required, ...optional },
  required: Object.keys(required),
})

const envelope = (members: Record<string, JsonSchema>): JsonSchema =>
  object({ apiVersion: text, ...members }, { context: text })

const dataOf = (schema: JsonSchema, components: Components): JsonSchema => {
  const { anyOf, type } = components.resolve(schema) as { anyOf?: Array<JsonSchema>; type?: string }
  if (anyOf) return { anyOf: anyOf.map((member) => dataOf(member, components)) }
  if (type === undefined) return { type: "object" }
  return type === "object" ? schema : object({ [type === "array" ? "items" : "value"]: schema })
}

const contentOf = ({ route, description: { output }, components, result }: Operation): object | undefined => {
  if (output.kind === "stream") {
    const schema = components.add(output.jsonSchema)
    return { "application/x-ndjson": { schema }, "text/event-stream": { schema } }
  }
  if (output.kind === "bytes")
    return { [output.contentType.split(";")[0]!]: { schema: { type: "string", format: "binary" } } }
  if (route.body || !result) return { "application/json": { schema: {} } }
  if (output.kind === "none" || route.status === 204) return undefined
  const schema = components.add(output.jsonSchema)
  return { "application/json": { schema: result === "bare" ? schema : envelope({ data: dataOf(schema, components) }) } }
}

const failureOf = ({ components, error: style }: Operation, errors: ReadonlyArray<ErrorDescription>): object => {
  const schemas = errors.map((error) => components.add(error.jsonSchema))
  const error = schemas.length > 1 ? { anyOf: schemas } : (schemas[0] ?? object({ _tag: text }))
  const status = { type: "integer" }
  if (style === "problem") {
    const schema = object({ type: text, status, requestId: text }, { title: text, detail: text, error, stack: text })
    return { "application/problem+json": { schema } }
  }
  const issues = { type: "array", items: object({ reason: text, location: text, message: text }) }
  const inner = object(
    { code: status, message: text, requestId: text },
    { errors: issues, details: error, stack: text },
  )
  return { "application/json": { schema: style ? envelope({ error: inner }) : {} } }
}

export const responsesOf = (operation: Operation): Record<string, object> => {
  const { route, description } = operation
  const content = contentOf(operation)
  const implied = [InvalidInput, ...(description.authentication === "required" ? [Unauthorized] : [])]
  const listed = [...implied.map(describeError), ...description.errors]
  // A built-in error needs no declaring, so it may share a status with one that is declared.
  const errors = new Set([
    ...listed,
    ...builtInErrors.map(describeError).filter((error) => listed.some(({ status }) => status === error.status)),
  ])
  return {
    [route.status ?? (content ? 200 : 204)]: { description: "Success", content },
    // A Reply is made at run time, so it may bring another status.
    ...(route.status === undefined && {
      "2XX": {
        description: "Success, as the action's reply has it",
        content: content ?? { "*/*": { schema: { type: "string", format: "binary" } } },
      },
    }),
    ...Object.fromEntries(
      [...Map.groupBy(errors, ({ status }) => status)].map(([status, group]) => [
        status,
        { description: statusTitles[status] ?? "Failure", content: failureOf(operation, group) },
      ]),
    ),
    ...(isConditional(route.action) &&
      !listed.some(({ status }) => status === 412) && {
        412: { description: statusTitles[412], content: failureOf(operation, []) },
      }),
    default: { description: "Any other failure", content: failureOf(operation, []) },
  }
}
