/** OpenAPI 3.1 from an API's routes. */
import * as Effect from "effect/Effect"
import type { JsonSchema } from "effect/JsonSchema"
import type * as Schema from "effect/Schema"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import { ErrorHandler } from "../../core/ErrorHandler.ts"
import { ResponseHandler } from "../../core/ResponseHandler.ts"
import { withOverrides } from "../../core/toolkit/actions/derive.ts"
import {
  listFields,
  getInputShape,
  getShape,
  isStrict,
  listNestedFields,
  toJsonSchema,
  listMembers,
  type Shape,
  type ShapedField,
} from "../../core/toolkit/actions/describe.ts"
import { CriteriaBuilder } from "../../criteria/CriteriaBuilder.ts"
import { pickFields, getProperty } from "../shared/jsonSchema.ts"
import type { Api, ApiOptions } from "./api.ts"
import { explainCriteria, listBuilderParameters } from "./internal/openapi/criteria.ts"
import { listHeaderParameters } from "./internal/openapi/headers.ts"
import { describeResponses } from "./internal/openapi/responses.ts"
import { pascalCase, Schemas } from "./internal/openapi/schemas.ts"
import { formatPath, type Parameter, type Part, pickParameters, parseVariants } from "./internal/path.ts"
import { type Method, type Route, takesBody } from "./route.ts"

const isScalar = (shape: Shape): boolean => listMembers(shape).every(({ kind }) => kind !== "object" && kind !== "list")

/** Generators each write an object, or a list that is not plainly one, in a way of their own. So it is JSON text. */
const toTextSchema = ({ shape, takesQuery }: ShapedField, schema: JsonSchema, canRepeat: boolean): object => {
  if (!takesQuery && isScalar(shape)) return { schema }
  if (canRepeat && shape.kind === "list" && shape.elements.length === 0 && isScalar(shape.rest))
    return { schema, explode: true }
  return { schema: { type: "string", contentMediaType: "application/json", contentSchema: schema } }
}

/** A bare `*` is no name that a generator can use. */
const nameTemplate = ({ name }: Parameter): string => (name === "*" ? "_rest" : name)

interface PathParameter {
  readonly name: string
  /** Its name in the document's path. */
  readonly template: string
}

/** The standard forbids two paths that differ in their parameters' names alone, so the first names hold for all. */
const makePathNamer = (): ((parts: ReadonlyArray<Part>) => [path: string, parameters: Array<PathParameter>]) => {
  const known = new Map<string, ReadonlyArray<Part>>()
  return (parts) => {
    const form = formatPath(parts, () => "{}")
    const first = known.get(form) ?? parts
    known.set(form, first)
    const templates = pickParameters(first).map(nameTemplate)
    const parameters = pickParameters(parts).map(({ name }, index) => ({ name, template: templates[index] ?? name }))
    return [formatPath(first, (parameter) => `{${nameTemplate(parameter)}}`), parameters]
  }
}

/** One type alone: given several, generators send the body of one under the name of another. */
const describeRequestBody = (
  schema: JsonSchema,
  fields: ReadonlyArray<Adapter.Field>,
  share: (schema: JsonSchema) => JsonSchema,
): object => {
  const required = "required" in schema
  const stream = fields.find(({ file }) => file?.kind === "stream")
  if (stream) {
    const type = getProperty(schema, stream.name).contentMediaType as string
    const content = { [type]: { schema: { type: "string", format: "binary" } } }
    return { required, description: stream.description, content }
  }
  if (fields.some(({ file }) => file)) return { required, content: { "multipart/form-data": { schema } } }
  return { required, content: { "application/json": { schema: share(schema) } } }
}

const describeSecurity = ({ token }: ApiOptions): Record<string, object> => ({
  bearer: { type: "http", scheme: "bearer" },
  ...(token?.scheme && {
    authorization: { type: "apiKey", in: "header", name: "Authorization", description: `${token.scheme} <token>` },
  }),
  ...(token?.header && { header: { type: "apiKey", in: "header", name: token.header } }),
  ...(token?.cookie && { cookie: { type: "apiKey", in: "cookie", name: token.cookie } }),
})

const describeOperation = Effect.fnUntraced(function* (
  route: Route,
  method: Method,
  inPath: ReadonlyArray<PathParameter>,
  id: string,
  options: ApiOptions,
  { schemas, failures }: { readonly schemas: Schemas; readonly failures: Record<string, object> },
): Effect.fn.Return<object> {
  const description = Adapter.describe(route.action)
  const { name } = description
  const authentication = route.authenticate === false ? "none" : description.authentication
  const group = name.replace(/\.[^.]*$/, "")
  const input = schemas.add(description.input.jsonSchema, getInputShape(route.action), pascalCase(name))
  const [result, error, builder] = yield* withOverrides(
    route.action,
    Effect.all([ResponseHandler, ErrorHandler, CriteriaBuilder]),
  )
  const fields = listFields(route.action)
  const properties = input.properties as Record<string, JsonSchema>
  for (const field of fields.filter(({ takesQuery }) => takesQuery))
    properties[field.name] = schemas.share(getProperty(input, field.name), pascalCase(`${group}.${field.name}`))
  const describe = (field: ShapedField, canRepeat: boolean, owner = input): object => {
    const schema = getProperty(owner, field.name)
    return {
      description: field.takesQuery ? explainCriteria(schemas.resolve(schema)) : schema.description,
      ...toTextSchema(field, schema, canRepeat),
    }
  }
  const describeInQuery = (field: ShapedField, owner = input): object => ({
    name: field.name,
    in: "query",
    required: !field.optional,
    ...describe(field, true, owner),
  })
  const describeBuilder = (): ReadonlyArray<object> => {
    const struct = listBuilderParameters(route, builder)
    const schema = schemas.add(toJsonSchema(struct), getShape(struct), "Parameter")
    return listNestedFields(getShape(struct)).map((field) => describeInQuery(field, schema))
  }

  const pathParameters = inPath.map(({ name, template }) => {
    const field = fields.find((each) => each.name === name)
    const described = field ? describe(field, false) : { schema: { type: "string" } }
    return { name: template, in: "path", required: true, ...described }
  })
  const others = fields.filter((field) => !inPath.some(({ name }) => name === field.name))
  // A stream is the whole body, so the other fields go in the query.
  const stream = others.find(({ file }) => file?.kind === "stream")
  const sent = stream ? [stream] : others
  const inBody = takesBody(method) ? sent : []
  const inQuery = others.filter((field) => !inBody.includes(field) && !field.file)
  const parameters = [
    ...pathParameters,
    ...inQuery.map((field) => describeInQuery(field)),
    ...(inQuery.some(({ takesQuery }) => takesQuery) ? describeBuilder() : []),
    ...listHeaderParameters(route, method, options),
  ]

  const share = (schema: JsonSchema): JsonSchema => schemas.share(schema, `${pascalCase(name)}Input`, `${group} input`)
  const schemes = Object.keys(describeSecurity(options)).map((name) => ({ [name]: [] }))
  return {
    operationId: id,
    summary: description.description ?? name,
    description: isStrict(route.action) ? "A field or a parameter that is not listed is refused." : undefined,
    tags: [name.includes(".") ? group : "actions"],
    // A rule of the user's own may ask for a user too, so there a token is allowed but not demanded.
    security: { required: schemes, optional: [...schemes, {}], none: [] }[authentication],
    parameters,
    ...(inBody.length > 0 && { requestBody: describeRequestBody(pickFields(input, inBody), inBody, share) }),
    responses: describeResponses({
      route,
      method,
      options,
      hasBody: inBody.length > 0,
      hasId: inPath.length > 0,
      description,
      group,
      schemas,
      failures,
      result,
      error,
    }),
  }
})

/**
 * Makes the API's OpenAPI document. It reads the ResponseHandler, ErrorHandler and CriteriaBuilder, so run it with the
 * Layers that the server has.
 */
export const openApi: <T extends Action.Any>(api: Api<T>) => Effect.Effect<Schema.JsonObject> = Effect.fnUntraced(
  function* ({ routes, options }) {
    const shared = { schemas: new Schemas(), failures: {} }
    const paths: Record<string, Record<string, object>> = {}
    const namePath = makePathNamer()
    const uses = new Map<string, number>()
    for (const route of routes) {
      for (const parts of parseVariants(route.path)) {
        const [template, inPath] = namePath(parts)
        const path = (paths[template] ??= {})
        for (const method of route.methods) {
          const { name } = route.action
          const use = (uses.get(name) ?? 0) + 1
          uses.set(name, use)
          const id = use === 1 ? name : `${name}_${use}`
          path[method.toLowerCase()] = yield* describeOperation(route, method, inPath, id, options, shared)
        }
      }
    }
    const document = {
      openapi: "3.1.0",
      info: { title: options.title ?? "API", version: options.version ?? "1.0.0" },
      servers: [{ url: "/" }],
      paths,
      components: {
        schemas: shared.schemas.definitions,
        responses: shared.failures,
        securitySchemes: describeSecurity(options),
      },
    }
    return JSON.parse(JSON.stringify(document)) as Schema.JsonObject
  },
)
