/** What an adapter may learn about an action. Hidden fields are in none of it. */
import { memoize } from "effect/Function"
import type { JsonSchema } from "effect/JsonSchema"
import type * as Schema from "effect/Schema"
import { once } from "../../../shared/once.ts"
import { listMembers, getShape } from "../input/shape.ts"
import { getStatus } from "../output/failure.ts"
import { isBare } from "./contract.ts"
import type { Definition, Hints } from "./definition.ts"
import { describeField, type Field } from "./field.ts"
import { inputJsonSchema, toJsonSchema } from "./jsonSchema.ts"
import { needsUser } from "./userRules.ts"

export interface ErrorDescription {
  /** The error's `_tag`. Undefined for a schema that has several. */
  readonly tag: string | undefined
  /** The error's status, as HTTP numbers them. */
  readonly status: number
  /** The JSON Schema of the encoded error. */
  readonly jsonSchema: JsonSchema
}

/** Each `jsonSchema` is of draft 2020-12, has its own `$defs`, and is made when it is first read. */
export interface Description {
  /** The action's name. */
  readonly name: string
  /** What the action does, in its author's words. */
  readonly description: string | undefined
  /** What a call may change. Nothing enforces these. */
  readonly hints: Hints
  /** "required" with `Rule.authenticated` or `Rule.user`; "optional" with other rules, which may read the user, and for a contract; else "none". */
  readonly authentication: "required" | "optional" | "none"
  /** The input that a caller outside may give. */
  readonly input: {
    /** The fields that are not hidden. */
    readonly fields: ReadonlyArray<Field>
    /** The JSON Schema of the whole input. */
    readonly jsonSchema: JsonSchema
  }
  /** What the action gives. The schema of a stream is that of one item. */
  readonly output:
    | {
        /** Whether it gives nothing, a value, a stream of items, or bytes. */
        readonly kind: "none"
      }
    | {
        /** Whether it gives nothing, a value, a stream of items, or bytes. */
        readonly kind: "value" | "stream"
        /** The JSON Schema of the value, or of one item. */
        readonly jsonSchema: JsonSchema
      }
    | {
        /** Whether it gives nothing, a value, a stream of items, or bytes. */
        readonly kind: "bytes"
        /** The media type of the bytes. */
        readonly contentType: string
        /** The name to save the bytes under, if they have one. */
        readonly filename: string | undefined
      }
  /** The errors that the action and its policies declare. The built-in ones can occur without that. */
  readonly errors: ReadonlyArray<ErrorDescription>
}

/** Lazy, since a command line that only prints its help would pay for every action's schemas. */
const withJsonSchema = <A extends object>(value: A, make: () => JsonSchema): A & { readonly jsonSchema: JsonSchema } =>
  Object.defineProperty(value, "jsonSchema", { get: once(make), enumerable: true }) as A & { jsonSchema: JsonSchema }

export const describeError: (error: Schema.Constraint) => ErrorDescription = memoize((error) => {
  const tags = listMembers(getShape(error)).map((shape) => shape.kind === "object" && shape.fields.get("_tag")?.shape)
  const [only] = tags
  const tag = tags.length === 1 && only && only.kind === "literal" ? String(only.value) : undefined
  return withJsonSchema({ tag, status: getStatus(error) }, () => toJsonSchema(error))
})

const describeOutput = ({ streaming, hasResult, output }: Definition): Description["output"] => {
  if (!streaming) return hasResult ? withJsonSchema({ kind: "value" }, () => toJsonSchema(output)) : { kind: "none" }
  return streaming.item
    ? withJsonSchema({ kind: "stream" }, () => toJsonSchema(streaming.item))
    : { kind: "bytes", contentType: streaming.contentType, filename: streaming.filename }
}

const describeAuthentication = (definition: Definition): Description["authentication"] => {
  const { rules, contract } = definition
  if (contract?.authenticated || rules.some(needsUser)) return "required"
  return rules.length > 0 || isBare(definition) ? "optional" : "none"
}

export const describe: (definition: Definition) => Description = memoize((definition) => {
  const { name, description, hints, codecs, errors } = definition
  const visible = [...codecs.fields().values()].filter(({ hidden }) => !hidden)
  return {
    name,
    description,
    hints,
    authentication: describeAuthentication(definition),
    input: withJsonSchema({ fields: visible.map(describeField) }, () => inputJsonSchema(definition, visible)),
    output: describeOutput(definition),
    errors: errors.map(describeError),
  }
})
