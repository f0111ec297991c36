/** What an adapter may learn about an action. Hidden fields are in none of it. */
import { memoize } from "effect/Function"
import type { JsonSchema } from "effect/JsonSchema"
import type * as Schema from "effect/Schema"
import { once } from "../../../shared/once.ts"
import { authenticated } from "../../Rule.ts"
import { membersOf, shapeOf } from "../input/shape.ts"
import { statusOf } from "../output/failure.ts"
import { isBare } from "./contract.ts"
import type { Definition, Hints } from "./definition.ts"
import { describeField, type Field } from "./field.ts"
import { inputJsonSchema, jsonSchemaOf } from "./jsonSchema.ts"

export interface ErrorDescription {
  /** Undefined for a schema that has several tags. */
  readonly tag: string | undefined
  readonly status: number
  readonly jsonSchema: JsonSchema
}

/** Each `jsonSchema` is of draft 2020-12, has its own `$defs`, and is made when it is first read. */
export interface Description {
  readonly name: string
  readonly description: string | undefined
  readonly hints: Hints
  /** "required" with `Rule.authenticated`; "optional" with other rules, which may read the user, and for a contract; else "none". */
  readonly authentication: "required" | "optional" | "none"
  readonly input: { readonly fields: ReadonlyArray<Field>; readonly jsonSchema: JsonSchema }
  /** The schema of a stream is that of one item. */
  readonly output:
    | { readonly kind: "none" }
    | { readonly kind: "value" | "stream"; readonly jsonSchema: JsonSchema }
    | { readonly kind: "bytes"; readonly contentType: string; readonly filename: string | undefined }
  /** The errors that the action and its policies declare. The built-in ones can occur without that. */
  readonly errors: ReadonlyArray<ErrorDescription>
}

/** Lazy, since a command line that only prints its help would pay for every action's schemas. */
const withJsonSchema = <A extends object>(value: A, make: () => JsonSchema): A & { readonly jsonSchema: JsonSchema } =>
  Object.defineProperty(value, "jsonSchema", { get: once(make), enumerable: true }) as A & { jsonSchema: JsonSchema }

export const describeError: (error: Schema.Constraint) => ErrorDescription = memoize((error) => {
  const tags = membersOf(shapeOf(error)).map((shape) => shape.kind === "object" && shape.fields.get("_tag")?.shape)
  const [only] = tags
  const tag = tags.length === 1 && only && only.kind === "literal" ? String(only.value) : undefined
  return withJsonSchema({ tag, status: statusOf(error) }, () => jsonSchemaOf(error))
})

const describeOutput = ({ streaming, hasResult, output }: Definition): Description["output"] => {
  if (!streaming) return hasResult ? withJsonSchema({ kind: "value" }, () => jsonSchemaOf(output)) : { kind: "none" }
  const { item, contentType, filename } = streaming
  return item
    ? withJsonSchema({ kind: "stream" }, () => jsonSchemaOf(item))
    : { kind: "bytes", contentType: contentType!, filename }
}

const authenticationOf = (definition: Definition): Description["authentication"] => {
  const { rules, contract } = definition
  if (contract?.authenticated || rules.includes(authenticated)) return "required"
  return rules.length > 0 || isBare(definition) ? "optional" : "none"
}

export const describe: (definition: Definition) => Description = memoize((definition) => {
  const { name, description, hints, codecs, errors } = definition
  const visible = [...codecs.fields().values()].filter(({ hidden }) => !hidden)
  return {
    name,
    description,
    hints,
    authentication: authenticationOf(definition),
    input: withJsonSchema({ fields: visible.map(describeField) }, () => inputJsonSchema(definition.input, visible)),
    output: describeOutput(definition),
    errors: errors.map(describeError),
  }
})
