/** The responses of one operation, in the form that its handlers give them. */
import type { JsonSchema } from "effect/JsonSchema"
import type * as Schema from "effect/Schema"
import type { ErrorHandler } from "../../../core/ErrorHandler.ts"
import { InvalidInput, Unauthorized } from "../../../core/errors.ts"
import type { Definition } from "../../../core/internal/action/definition.ts"
import { builtInErrors, statusOf } from "../../../core/internal/output/failure.ts"
import { statusTitles } from "../../../core/internal/output/problem.ts"
import type { ResponseHandler } from "../../../core/ResponseHandler.ts"
import type { Describer } from "../../shared/jsonSchema.ts"
import type { Route } from "../route.ts"

interface Operation {
  readonly route: Route
  readonly definition: Definition
  readonly describer: Describer
  readonly mustSignIn: boolean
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

const dataOf = (schema: JsonSchema, describer: Describer): JsonSchema => {
  const { anyOf, type } = (
    typeof schema.$ref === "string" ? describer.definitions[schema.$ref.split("/").at(-1)!]! : schema
  ) as { anyOf?: Array<JsonSchema>; type?: string }
  if (anyOf) return { anyOf: anyOf.map((member) => dataOf(member, describer)) }
  if (type === undefined) return { type: "object" }
  return type === "object" ? schema : object({ [type === "array" ? "items" : "value"]: schema })
}

const contentOf = ({ route, definition, describer, result }: Operation): object | undefined => {
  const { streaming, hasResult, output } = definition
  if (streaming?.item) {
    const schema = describer.schema(streaming.item)
    return { "application/x-ndjson": { schema }, "text/event-stream": { schema } }
  }
  if (streaming) return { [streaming.contentType!.split(";")[0]!]: { schema: { type: "string", format: "binary" } } }
  if (route.body || !result) return { "application/json": { schema: {} } }
  if (!hasResult || route.status === 204) return undefined
  const schema = describer.schema(output)
  return { "application/json": { schema: result === "bare" ? schema : envelope({ data: dataOf(schema, describer) }) } }
}

const failureOf = ({ describer, error: style }: Operation, errors: ReadonlyArray<Schema.Constraint>): object => {
  const schemas = errors.map((error) => describer.schema(error))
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
  const { route, definition, mustSignIn } = operation
  const content = contentOf(operation)
  const listed = [InvalidInput, ...(mustSignIn ? [Unauthorized] : []), ...definition.errors]
  // A built-in error needs no declaring, so it may share a status with one that is declared.
  const errors = new Set([
    ...listed,
    ...builtInErrors.filter((error) => listed.some((other) => statusOf(other) === statusOf(error))),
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
      [...Map.groupBy(errors, statusOf)].map(([status, group]) => [
        status,
        { description: statusTitles[status] ?? "Failure", content: failureOf(operation, group) },
      ]),
    ),
    default: { description: "Any other failure", content: failureOf(operation, []) },
  }
}
