/** OpenAPI 3.1 from an API's routes. */
import * as Effect from "effect/Effect"
import type { JsonSchema } from "effect/JsonSchema"
import type * as Schema from "effect/Schema"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import { ErrorHandler } from "../../core/ErrorHandler.ts"
import { ResponseHandler } from "../../core/ResponseHandler.ts"
import { withOverrides } from "../../core/toolkit/derive.ts"
import { fieldsOf, membersOf, type ShapedField } from "../../core/toolkit/describe.ts"
import { CriteriaBuilder } from "../../criteria/CriteriaBuilder.ts"
import { Components, pickFields, propertyOf } from "../shared/jsonSchema.ts"
import type { Api, ApiOptions } from "./api.ts"
import { responsesOf } from "./internal/openApiResponses.ts"
import { type Method, parametersOf, type Route, takesBody } from "./route.ts"

const flatParameters = Object.entries({
  page: "The page, from 1",
  pageSize: "Rows in a page",
  sort: "Fields, with - before one that descends",
  fields: "The fields to send",
  populate: "The relations to include",
  counts: "The relations whose rows to count, in `_count`",
  after: "Empty for the first page, then that page's `next`",
  search: "Text to look for. Any other parameter filters by the field of its name, as in tags[has] or fans[some][name]",
}).map(([name, description]) => ({
  name,
  in: "query",
  description,
  schema: { type: name.startsWith("page") ? "integer" : "string" },
}))

const idempotencyKey = {
  name: "Idempotency-Key",
  in: "header",
  description: "A repeat with the same key gets the first outcome",
  schema: { type: "string", maxLength: 255 },
}

const parameterOf = (field: ShapedField, location: string, schema: JsonSchema): object => {
  const isPlain = (shape = field.shape): boolean =>
    membersOf(shape).every((member) =>
      member.kind === "list" ? shape === field.shape && isPlain(member.rest) : member.kind !== "object",
    )
  return {
    name: field.name,
    in: location,
    required: location === "path" || !field.optional,
    description: schema.description,
    ...(isPlain() && !field.takesQuery ? { schema } : { content: { "application/json": { schema } } }),
  }
}

const requestBodyOf = (input: JsonSchema, fields: ReadonlyArray<Adapter.Field>): object => {
  const schema = pickFields(input, fields)
  const required = "required" in schema
  if (!fields.some(({ file }) => file))
    return { required, content: { "application/json": { schema }, "application/x-www-form-urlencoded": { schema } } }
  const raw = fields.length === 1 && { "application/octet-stream": { schema: { type: "string", format: "binary" } } }
  return { required, content: { "multipart/form-data": { schema }, ...raw } }
}

const securitySchemesOf = ({ token }: ApiOptions): Record<string, object> => ({
  bearer: { type: "http", scheme: "bearer" },
  ...(token?.scheme && {
    authorization: { type: "apiKey", in: "header", name: "Authorization", description: `${token.scheme} <token>` },
  }),
  ...(token?.header && { header: { type: "apiKey", in: "header", name: token.header } }),
  ...(token?.cookie && { cookie: { type: "apiKey", in: "cookie", name: token.cookie } }),
})

const operationOf = Effect.fnUntraced(function* (
  route: Route,
  method: Method,
  id: string,
  options: ApiOptions,
  components: Components,
) {
  const description = Adapter.describe(route.action)
  const { name, hints } = description
  const authentication = route.authenticate === false ? "none" : description.authentication
  const input = components.add(description.input.jsonSchema)
  const [result, error, builder] = yield* withOverrides(
    route.action,
    Effect.all([ResponseHandler, ErrorHandler, CriteriaBuilder]),
  )
  const inPath = parametersOf(route.path)
  const fields = fieldsOf(route.action)
  const inBody = takesBody(method) ? fields.filter(({ name }) => !inPath.includes(name)) : []
  const parameters = fields
    .filter((field) => !inBody.includes(field))
    .flatMap((field) => [
      ...(!field.takesQuery || builder.style
        ? [parameterOf(field, inPath.includes(field.name) ? "path" : "query", propertyOf(input, field.name))]
        : []),
      ...(field.takesQuery && builder.style === "flat"
        ? flatParameters.filter(({ name }) => !(name in route.action.input.fields))
        : []),
    ])
  const schemes = Object.keys(securitySchemesOf(options)).map((name) => ({ [name]: [] }))
  return {
    operationId: id,
    summary: description.description ?? name,
    tags: [name.includes(".") ? name.replace(/\.[^.]*$/, "") : "actions"],
    // A rule of the user's own may ask for a user too, so there a token is allowed but not demanded.
    security: authentication === "required" ? schemes : authentication === "optional" ? [...schemes, {}] : [],
    parameters: hints.idempotencyKey ? [...parameters, idempotencyKey] : parameters,
    ...(inBody.length > 0 && { requestBody: requestBodyOf(input, inBody) }),
    responses: responsesOf({ route, description, components, result: result.style, error: error.style }),
  }
})

/** It reads the ResponseHandler, ErrorHandler and CriteriaBuilder, so run it with the Layers that the server has. */
export const openApi: <T extends Action.Any>(api: Api<T>) => Effect.Effect<Schema.JsonObject> = Effect.fnUntraced(
  function* ({ routes, options }) {
    const components = new Components("#/components/schemas/")
    const paths: Record<string, Record<string, object>> = {}
    const uses = new Map<string, number>()
    for (const route of routes) {
      for (const method of route.methods) {
        const { name } = route.action
        const use = uses.set(name, (uses.get(name) ?? 0) + 1).get(name)!
        const operation = yield* operationOf(route, method, use === 1 ? name : `${name}_${use}`, options, components)
        ;(paths[route.path.replace(/:(\w+)/g, "{$1}")] ??= {})[method.toLowerCase()] = operation
      }
    }
    const document = {
      openapi: "3.1.0",
      info: { title: options.title ?? "API", version: options.version ?? "1.0.0" },
      servers: [{ url: "/" }],
      paths,
      components: { schemas: components.definitions, securitySchemes: securitySchemesOf(options) },
    }
    return JSON.parse(JSON.stringify(document)) as Schema.JsonObject
  },
)
